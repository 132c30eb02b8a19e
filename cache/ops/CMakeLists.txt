nearfs_layer(ops)
target_link_libraries(nearfs_ops PUBLIC nearfs_writeback)
