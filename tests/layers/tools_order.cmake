# Checks that the folders of tools/ form no cycle: each includes only those before it in this list.

set(tools_order mounts reports working_set status monitoring advice metrics page top control doctor
                cli daemon commands system)

add_test(NAME Layers.tools_folders_include_only_earlier_ones
         COMMAND ${CMAKE_CURRENT_LIST_DIR}/check-folder-order ${PROJECT_SOURCE_DIR}/tools ${tools_order})

# The check must refuse the same tree when the list is backwards, or lacks a folder.
set(backwards ${tools_order})
list(REVERSE backwards)
add_test(NAME Layers.tools_order_check_finds_an_include_against_it
         COMMAND ${CMAKE_CURRENT_LIST_DIR}/check-folder-order ${PROJECT_SOURCE_DIR}/tools ${backwards})
list(SUBLIST tools_order 0 1 first_only)
add_test(NAME Layers.tools_order_check_finds_an_unlisted_folder
         COMMAND ${CMAKE_CURRENT_LIST_DIR}/check-folder-order ${PROJECT_SOURCE_DIR}/tools ${first_only})

set_tests_properties(Layers.tools_folders_include_only_earlier_ones PROPERTIES LABELS layers)
set_tests_properties(Layers.tools_order_check_finds_an_include_against_it PROPERTIES
                     LABELS layers PASS_REGULAR_EXPRESSION "may include only")
set_tests_properties(Layers.tools_order_check_finds_an_unlisted_folder PROPERTIES
                     LABELS layers PASS_REGULAR_EXPRESSION "has no place in the order")
