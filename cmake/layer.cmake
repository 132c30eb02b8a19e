# nearfs_layer(NAME [FLAT] [EXCLUDE file...]) makes the library nearfs_NAME from the current folder
# and, unless FLAT, those below it.
#
# Its include path is a folder of the build tree with a single link, to its sources. A target
# therefore sees only the layers that it links, and an include against the direction does not compile.

file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/precompiled.cc CONTENT "")
add_library(nearfs_precompiled OBJECT ${PROJECT_BINARY_DIR}/precompiled.cc)
target_precompile_headers(nearfs_precompiled PRIVATE
  <algorithm> <array> <atomic> <chrono> <condition_variable> <expected> <filesystem> <functional>
  <map> <memory> <mutex> <optional> <shared_mutex> <span> <string> <string_view> <thread>
  <unordered_map> <vector>)

function(nearfs_layer name)
  cmake_parse_arguments(ARG "FLAT" "" "EXCLUDE" ${ARGN})
  set(glob GLOB_RECURSE)
  if(ARG_FLAT)
    set(glob GLOB)
  endif()
  file(${glob} sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
  list(REMOVE_ITEM sources "" ${ARG_EXCLUDE})
  add_library(nearfs_${name} STATIC ${sources} ${PROJECT_BINARY_DIR}/precompiled.cc)

  # The files are many and small, and each would instantiate the same templates.
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(nearfs_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 12)
  endif()
  target_compile_options(nearfs_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

  set(view ${PROJECT_BINARY_DIR}/include/${name})
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  get_filename_component(above ${view}/${folder} DIRECTORY)
  file(MAKE_DIRECTORY ${above})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${view}/${folder} SYMBOLIC)
  target_include_directories(nearfs_${name} PUBLIC ${view})
  target_precompile_headers(nearfs_${name} REUSE_FROM nearfs_precompiled)
endfunction()
