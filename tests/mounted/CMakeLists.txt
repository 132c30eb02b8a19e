# The suites that run the program on a real mount.
foreach(folder e2e faults write_back origins monitoring sharing system restart)
  add_subdirectory(${folder})
endforeach()
