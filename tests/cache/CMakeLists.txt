# A folder for each of cache/. The tests drive a cache in their own process, without FUSE.
nearfs_tests(cache nearfs_cache nearfs_test_files nearfs_tenant_simulation)
target_include_directories(cache_tests PRIVATE .)
