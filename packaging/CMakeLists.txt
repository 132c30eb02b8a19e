# What `cmake --install` installs, and the Debian package that `cpack -G DEB` makes of it.

include(GNUInstallDirs)

install(TARGETS nearfs)
install(FILES ${PROJECT_SOURCE_DIR}/config/nearfs.schema.json DESTINATION ${CMAKE_INSTALL_DATADIR}/nearfs)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md copyright TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples TYPE DOC)

set(CPACK_PACKAGE_CONTACT "The nearfs project <nearfs@packages.invalid>" CACHE STRING
    "Whoever answers for the package")

# The rest is made while it is installed, when the prefix is known and the program is built.
install(CODE "
  set(source [[${PROJECT_SOURCE_DIR}]])
  set(program [[$<TARGET_FILE:nearfs>]])
  set(version ${PROJECT_VERSION})
  set(contact [[${CPACK_PACKAGE_CONTACT}]])
  set(bin_dir [[${CMAKE_INSTALL_BINDIR}]])
  set(data_dir [[${CMAKE_INSTALL_DATAROOTDIR}]])")
install(SCRIPT install.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "cached view of a slow directory on a local SSD")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
"A FUSE file system that keeps what is read from NFS, SMB, sshfs or an
object-store mount on a local disk. Rules by path, pattern or application
pin, compress and exclude files, and choose where writes go first.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION otherosfs)
set(CPACK_DEBIAN_PACKAGE_DEPENDS fuse3)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS memcached)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${CMAKE_CURRENT_SOURCE_DIR}/postinst ${CMAKE_CURRENT_SOURCE_DIR}/postrm)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
