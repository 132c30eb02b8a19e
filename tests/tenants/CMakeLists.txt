nearfs_tests(tenants nearfs_cache nearfs_test_files nearfs_tenant_simulation)
target_sources(tenants_tests PRIVATE ../cache/cache_fixture.cc)
target_include_directories(tenants_tests PRIVATE ../cache)
