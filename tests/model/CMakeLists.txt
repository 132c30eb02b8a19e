find_package(rapidcheck REQUIRED)

nearfs_tests(model nearfs_cache nearfs_test_sandbox_main rapidcheck)
