# Not compiled yet: see docs/firmware.md. For the nRF Connect SDK or Zephyr 4.0 or later.
cmake_minimum_required(VERSION 3.20)
find_package(Zephyr REQUIRED HINTS $ENV{ZEPHYR_BASE})
project(locomode_ble_node)
target_include_directories(app PRIVATE ../../core ../../drivers)
file(GLOB shared ../../core/*.c ../../drivers/*.c)
target_sources(app PRIVATE main.c ${shared})
