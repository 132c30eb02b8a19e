# The policy's tests run parts of the simulation too.
add_library(nearfs_tenant_simulation STATIC curve_error.cc scenario.cc score.cc simulated_cache.cc)
target_include_directories(nearfs_tenant_simulation PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_options(nearfs_tenant_simulation PRIVATE -O2)
target_link_libraries(nearfs_tenant_simulation PUBLIC nearfs_policy)
set_target_properties(nearfs_tenant_simulation PROPERTIES UNITY_BUILD ON)

# Run on demand, and so not known to CTest.
add_executable(nearfs_bench_tenants main.cc)
target_link_libraries(nearfs_bench_tenants PRIVATE nearfs_tenant_simulation)
set_target_properties(nearfs_bench_tenants PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
