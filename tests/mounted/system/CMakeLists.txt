nearfs_tests(system nearfs_test_fixture nearfs_test_sandbox_main)
target_compile_definitions(system_tests PRIVATE
  NEARFS_BUILD_DIR="${PROJECT_BINARY_DIR}" NEARFS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
