nearfs_layer(base)

# Some builds of xxHash can choose their instructions when they run.
include(CheckLibraryExists)
check_library_exists(xxhash XXH3_64bits_withSeed_dispatch "" NEARFS_XXHASH_DISPATCHES)
if(NEARFS_XXHASH_DISPATCHES)
  target_compile_definitions(nearfs_base PRIVATE NEARFS_XXHASH_DISPATCHES)
endif()

pkg_check_modules(BASE_LIBRARIES REQUIRED IMPORTED_TARGET libxxhash mount)
target_link_libraries(nearfs_base
  PUBLIC nearfs_policy spdlog::spdlog Threads::Threads PRIVATE PkgConfig::BASE_LIBRARIES)
