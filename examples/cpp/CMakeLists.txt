# locomode export model.onnx --to c --out model_c
# cmake -S examples/cpp -B build/cpp -DMODEL_DIR=$PWD/model_c && cmake --build build/cpp
cmake_minimum_required(VERSION 3.13)
project(control_loop C CXX)

set(MODEL_DIR "" CACHE PATH "The folder that `locomode export` wrote")
add_subdirectory("${MODEL_DIR}" model)

add_executable(control_loop main.cpp)
target_compile_features(control_loop PRIVATE cxx_std_11)
target_include_directories(control_loop PRIVATE ..)
target_link_libraries(control_loop PRIVATE locomode_model)
