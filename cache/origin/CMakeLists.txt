nearfs_layer(origin)
target_link_libraries(nearfs_origin PUBLIC nearfs_base)
