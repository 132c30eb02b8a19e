cmake_minimum_required(VERSION 3.25)
project(nearfs VERSION 0.1.0 LANGUAGES CXX)

option(NEARFS_TESTS "Build the tests and benchmarks" ON)
set(NEARFS_SANITIZE "" CACHE STRING "A list for -fsanitize=, such as address,undefined")

include(cmake/toolchain.cmake)
include(cmake/layer.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(spdlog REQUIRED)

add_subdirectory(config)
add_subdirectory(policy)
add_subdirectory(cache)
add_subdirectory(fuse)
add_subdirectory(tools)
add_subdirectory(packaging)

if(NEARFS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
