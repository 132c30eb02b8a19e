find_package(GTest REQUIRED)
include(GoogleTest)

# Tests gain more from compiling quickly than from running quickly.
add_compile_options(-O0)
# GoogleTest's assertions expand to an if with an else.
add_compile_options(-Wno-dangling-else)
# In a unity file GCC takes every source for a header, and faults its anonymous namespace.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

add_library(nearfs_test_precompiled OBJECT ${PROJECT_BINARY_DIR}/precompiled.cc)
target_link_libraries(nearfs_test_precompiled PRIVATE GTest::gmock)
target_precompile_headers(nearfs_test_precompiled PRIVATE
  <gmock/gmock.h> <gtest/gtest.h> <chrono> <expected> <filesystem> <thread>)

# nearfs_tests(NAME library...) makes the program NAME_tests from the current folder.
function(nearfs_tests name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  if(NOT sources)
    return()
  endif()
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE ${ARGN} GTest::gmock GTest::gtest_main)
  target_precompile_headers(${name}_tests REUSE_FROM nearfs_test_precompiled)
  # The files are many and small, and each would instantiate the same templates.
  set_target_properties(${name}_tests PROPERTIES UNITY_BUILD ON)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES LABELS ${name} TIMEOUT 300)
endfunction()

foreach(folder support config policy cache model crash fuse tools layers mounted bench)
  add_subdirectory(${folder})
endforeach()
