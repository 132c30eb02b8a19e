# A program of its own, since it replaces libc's file calls for all that it links.
nearfs_tests(crash nearfs_cache nearfs_test_files)
file(GLOB common CONFIGURE_DEPENDS ../model/common/*.cc)
target_sources(crash_tests PRIVATE ${common})
target_include_directories(crash_tests PRIVATE ../model)
