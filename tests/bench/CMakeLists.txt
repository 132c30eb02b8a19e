# Run on demand, and so not known to CTest.
file(GLOB sources CONFIGURE_DEPENDS *.cc eviction/*.cc speed/*.cc)
add_executable(nearfs_bench ${sources})
target_link_libraries(nearfs_bench PRIVATE nearfs_test_mounts nearfs_tenant_simulation nearfs_tools)
set_target_properties(nearfs_bench PROPERTIES
  UNITY_BUILD ON RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_subdirectory(rules)
add_subdirectory(tenants)
