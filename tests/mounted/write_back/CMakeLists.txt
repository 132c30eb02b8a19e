nearfs_tests(write_back nearfs_test_fixture nearfs_test_sandbox_main)
target_sources(write_back_tests PRIVATE
  ../faults/damage.cc ../faults/fault_fixture.cc ../faults/users_fixture.cc)
target_include_directories(write_back_tests PRIVATE ../faults)
target_compile_definitions(write_back_tests PRIVATE
  NEARFS_OLD_CACHES="${CMAKE_CURRENT_SOURCE_DIR}/old_caches")
