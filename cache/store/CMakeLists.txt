nearfs_layer(store)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)
target_link_libraries(nearfs_store PUBLIC nearfs_base PRIVATE ${ROCKSDB_LIBRARY})
