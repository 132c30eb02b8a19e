nearfs_layer(qos)
target_link_libraries(nearfs_qos PUBLIC nearfs_base)
