# As with the layers, the include path shows this folder and nothing else.
set(view ${PROJECT_BINARY_DIR}/include/support)
file(MAKE_DIRECTORY ${view}/tests)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${view}/tests/support SYMBOLIC)

# Plain helpers, which need neither FUSE nor GoogleTest.
add_library(nearfs_test_files STATIC files.cc loopback.cc open_file.cc process.cc)
target_include_directories(nearfs_test_files PUBLIC ${view})

file(GLOB mirror_sources CONFIGURE_DEPENDS mirror/*.cc)
add_executable(nearfs_slow_origin ${mirror_sources})
target_compile_definitions(nearfs_slow_origin PRIVATE FUSE_USE_VERSION=312)
target_link_libraries(nearfs_slow_origin
  PRIVATE nearfs_test_files PkgConfig::FUSE3 Threads::Threads)
# Benchmarks measure through it.
target_compile_options(nearfs_slow_origin PRIVATE -O2)

# The slow origin's remote control, the mounted program and the sandbox.
find_package(nlohmann_json REQUIRED)
add_library(nearfs_test_mounts STATIC
  exported_folder.cc mount.cc mount_status.cc mount_table.cc remote_folder.cc sandbox.cc
  slow_origin.cc)
target_link_libraries(nearfs_test_mounts
  PUBLIC nearfs_test_files PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(nearfs_test_mounts PRIVATE
  NEARFS_SLOW_ORIGIN="$<TARGET_FILE:nearfs_slow_origin>"
  NEARFS_BUILT_PROGRAM="$<TARGET_FILE:nearfs>")
add_dependencies(nearfs_test_mounts nearfs_slow_origin)
if(NOT DEFINED ENV{NEARFS_PROGRAM})
  add_dependencies(nearfs_test_mounts nearfs)
endif()
set_source_files_properties(mount_status.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# An object library, so that its main() wins over GoogleTest's.
add_library(nearfs_test_sandbox_main OBJECT require.cc sandbox_main.cc)
target_link_libraries(nearfs_test_sandbox_main PUBLIC nearfs_test_mounts GTest::gtest)

set_target_properties(
  nearfs_test_files nearfs_slow_origin nearfs_test_mounts nearfs_test_sandbox_main
  PROPERTIES UNITY_BUILD ON)

add_subdirectory(fixture)
add_subdirectory(tests)
