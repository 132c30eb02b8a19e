nearfs_layer(data)
target_link_libraries(nearfs_data PUBLIC nearfs_levels)
