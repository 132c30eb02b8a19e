nearfs_tests(e2e nearfs_test_fixture nearfs_test_sandbox_main)
# The files are many and small, and each would instantiate the same templates.
set_target_properties(e2e_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
