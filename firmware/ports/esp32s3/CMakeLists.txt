# Not compiled yet: see docs/firmware.md. For ESP-IDF 5.5.4 or later.
cmake_minimum_required(VERSION 3.16)
include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(locomode_wifi_node)
