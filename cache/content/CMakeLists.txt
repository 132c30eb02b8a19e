nearfs_layer(content)
pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET liblz4 libzstd)
target_link_libraries(nearfs_content
  PUBLIC nearfs_origin nearfs_store nearfs_qos nearfs_journal PRIVATE PkgConfig::CODECS)
