nearfs_tests(write_back nearfs_test_fixture nearfs_test_sandbox_main)
target_compile_definitions(write_back_tests PRIVATE
  NEARFS_OLD_CACHES="${CMAKE_CURRENT_SOURCE_DIR}/old_caches")
