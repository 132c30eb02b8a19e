# From the bottom up. docs/architecture.md says what each is for.
foreach(folder base origin store qos journal content levels data namespace writeback ops services)
  add_subdirectory(${folder})
endforeach()

nearfs_layer(cache FLAT)
target_link_libraries(nearfs_cache PUBLIC nearfs_services)
