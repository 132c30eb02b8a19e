find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(TOOLS_LIBRARIES REQUIRED IMPORTED_TARGET libsystemd libxxhash mount zlib)
# Debian's prometheus-cpp has no files for CMake or pkg-config.
find_library(PROMETHEUS_CORE prometheus-cpp-core REQUIRED)
find_library(PROMETHEUS_PULL prometheus-cpp-pull REQUIRED)

nearfs_layer(tools EXCLUDE main.cc)
target_link_libraries(nearfs_tools
  PUBLIC nearfs_fuse nlohmann_json::nlohmann_json
  PRIVATE CLI11::CLI11 PkgConfig::TOOLS_LIBRARIES ${PROMETHEUS_PULL} ${PROMETHEUS_CORE})

add_executable(nearfs main.cc)
target_compile_definitions(nearfs PRIVATE NEARFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(nearfs PRIVATE nearfs_tools)
set_target_properties(nearfs PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# Optimising the instrumented templates of CLI11 and JSON is slow, and no hot path is here.
if(NEARFS_SANITIZE)
  target_compile_options(nearfs_tools PRIVATE -O0)
endif()
