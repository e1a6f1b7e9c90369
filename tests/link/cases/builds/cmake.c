// CMake detects the linker and builds a versioned library and a program with LTO.
//
// arch: x86_64
// needs: cmake make
// $ cmake -B build -DCMAKE_C_FLAGS=-B$LINKER_DIR >/dev/null && cmake --build build >/dev/null && run build/program
// $ needed build/program
// = libzero.so.1

int zero(void);
int main(void) { return zero(); }
//--- zero.c
int zero(void) { return 0; }
//--- CMakeLists.txt
cmake_minimum_required(VERSION 3.16)
project(probe C)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION ON)
add_library(zero SHARED zero.c)
set_target_properties(zero PROPERTIES SOVERSION 1)
add_executable(program main.c)
target_link_libraries(program zero)
