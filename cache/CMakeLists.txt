pkg_check_modules(CACHE_LIBRARIES REQUIRED IMPORTED_TARGET libxxhash liblz4 libzstd
                  libmemcached libsodium)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)

nearfs_layer(cache)

# Some builds of xxHash can choose their instructions when they run.
include(CheckLibraryExists)
check_library_exists(xxhash XXH3_64bits_withSeed_dispatch "" NEARFS_XXHASH_DISPATCHES)
if(NEARFS_XXHASH_DISPATCHES)
  target_compile_definitions(nearfs_cache PRIVATE NEARFS_XXHASH_DISPATCHES)
endif()

target_link_libraries(nearfs_cache
  PUBLIC nearfs_policy spdlog::spdlog Threads::Threads
  PRIVATE PkgConfig::CACHE_LIBRARIES ${ROCKSDB_LIBRARY})
