# Holds the order of the layers, and of the folders in cache/ and tools/.

# A target's include path has only the layers that it links. So for each, the compiler is asked which
# of these headers it can find: one of every layer.
set(order config policy base origin store qos journal content levels data namespace writeback ops
          services cache fuse tools)
set(headers config/units.h policy/caller.h cache/base/ids.h cache/origin/origin.h cache/store/keys.h
            cache/qos/tenant.h cache/journal/journal_entry.h cache/content/data_tags.h
            cache/levels/shared/pool.h cache/data/placer.h cache/namespace/record.h
            cache/writeback/write_space.h cache/ops/open_file.h cache/services/manager.h
            cache/cache.h fuse/session.h tools/cli/command_line.h)
# These four are side by side, and none may include another.
set(independent origin store qos journal)

set(below)
foreach(layer IN LISTS order)
  set(include_path "-I$<JOIN:$<TARGET_PROPERTY:nearfs_${layer},INCLUDE_DIRECTORIES>,;-I>")
  foreach(other header IN ZIP_LISTS order headers)
    if(other STREQUAL layer OR (other IN_LIST below AND
                                NOT (layer IN_LIST independent AND other IN_LIST independent)))
      list(APPEND allowed_${layer} ${header})
    else()
      list(APPEND barred_${layer} ${header})
    endif()
  endforeach()
  set(probe)
  foreach(header IN LISTS allowed_${layer})
    string(APPEND probe "#if !__has_include(\"${header}\")\n#error ${header} is out of reach\n#endif\n")
  endforeach()
  foreach(header IN LISTS barred_${layer})
    string(APPEND probe "#if __has_include(\"${header}\")\n#error ${header} is within reach\n#endif\n")
  endforeach()
  file(CONFIGURE OUTPUT ${layer}.cc CONTENT "${probe}")
  add_test(NAME Layers.${layer}_reaches_just_what_is_below_it COMMAND_EXPAND_LISTS
           COMMAND ${CMAKE_CXX_COMPILER} -fsyntax-only "${include_path}" ${layer}.cc)
  set_tests_properties(Layers.${layer}_reaches_just_what_is_below_it PROPERTIES LABELS layers)
  list(APPEND below ${layer})
endforeach()

# no_match(NAME PATTERN FOLDER...) is a test that no line in the folders matches. grep exits with 1
# when it has looked and found nothing.
function(no_match name pattern)
  add_test(NAME Layers.${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
           COMMAND sh -c "grep -rnP \"$@\"; test $? = 1" sh ${pattern} ${ARGN})
  set_tests_properties(Layers.${name} PROPERTIES LABELS layers)
endfunction()

# "../" would get round the include path.
no_match(no_relative_includes "^# *include.*[.][.]/" config policy cache fuse tools)
no_match(fuse_and_tools_see_only_the_facade
         "^# *include .cache/(?!base/|cache[.]h|file_system[.]h)" fuse tools)
no_match(only_namespace_locks_an_inode "locked_inode[.]h" --exclude-dir=namespace cache)

include(tools_order.cmake)
