# Makes and installs the links, units, manual pages and completions. CMakeLists.txt sets the
# variables that it does not.

# file(INSTALL) adds DESTDIR by itself.
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
cmake_path(ABSOLUTE_PATH bin_dir BASE_DIRECTORY "${prefix}")
cmake_path(ABSOLUTE_PATH data_dir BASE_DIRECTORY "${prefix}")

# Apart from other installs of this build, and writable whoever ran the last.
execute_process(COMMAND mktemp -d OUTPUT_VARIABLE scratch OUTPUT_STRIP_TRAILING_WHITESPACE
                COMMAND_ERROR_IS_FATAL ANY)

# put(FOLDER NAME COMMAND ...) installs what a pipeline prints.
macro(put folder name)
  execute_process(${ARGN} OUTPUT_FILE "${scratch}/${name}" COMMAND_ERROR_IS_FATAL ANY)
  file(INSTALL "${scratch}/${name}" DESTINATION "${folder}"
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
endmacro()

# The program tells its job by the name that it is called by.
macro(link folder name)
  file(RELATIVE_PATH target "${folder}" "${bin_dir}/nearfs")
  if("${folder}" STREQUAL /sbin)  # which may be a link itself
    set(target "${bin_dir}/nearfs")
  endif()
  file(REMOVE "${scratch}/${name}")
  file(CREATE_LINK "${target}" "${scratch}/${name}" SYMBOLIC)
  file(INSTALL "${scratch}/${name}" DESTINATION "${folder}")
endmacro()

macro(manual name section text)
  put("${data_dir}/man/man${section}" ${name}.${section}.gz
      COMMAND awk -f "${source}/packaging/manual.awk" -v "docs=${data_dir}/doc/nearfs/docs"
              "${source}/packaging/${name}.${section}.md" "${source}/docs/${text}"
      COMMAND lowdown -s -Tman --out-no-smarty --parse-no-super -M title=${name}
              -M section=${section} -M "source=nearfs ${version}" -M "date=${date}"
      COMMAND gzip -9n)
endmacro()

find_program(lowdown lowdown NO_CACHE)
if(NOT lowdown)
  message(FATAL_ERROR "The manual pages need lowdown; install that package.")
endif()
string(TIMESTAMP date "%Y-%m-%d" UTC)
manual(nearfs 1 commands.md)
manual(nearfs.yaml 5 configuration.md)
manual(mount.nearfs 8 operations.md)

# mount(8) looks only in /sbin, which is /usr/sbin. It names a helper after the type in fstab, or
# after the one in the kernel's table, fuse.nearfs.
foreach(helper mount.nearfs mount.fuse.nearfs umount.nearfs umount.fuse.nearfs)
  link("${prefix}/sbin" ${helper})
  if(prefix STREQUAL /usr/local)
    link(/sbin ${helper})
  endif()
  if(NOT helper STREQUAL mount.nearfs)
    put("${data_dir}/man/man8" ${helper}.8.gz
        COMMAND echo ".so man8/mount.nearfs.8" COMMAND gzip -9n)
  endif()
endforeach()

foreach(scope system user)
  configure_file("${source}/packaging/${scope}.service.in" "${scratch}/${scope}.service" @ONLY)
  put("${prefix}/lib/systemd/${scope}" nearfs@.service COMMAND cat "${scratch}/${scope}.service")
  link("${prefix}/lib/systemd/${scope}-generators" nearfs-generator)
endforeach()

put("${data_dir}/bash-completion/completions" nearfs COMMAND "${program}" completion bash)
if(prefix STREQUAL /usr AND EXISTS /etc/debian_version)
  put("${data_dir}/zsh/vendor-completions" _nearfs COMMAND "${program}" completion zsh)
else()
  put("${data_dir}/zsh/site-functions" _nearfs COMMAND "${program}" completion zsh)
endif()

# Debian wants one, in this form.
string(TIMESTAMP mail_date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE "${scratch}/changelog" "nearfs (${version}) unstable; urgency=medium\n\n"
     "  * Built from source, whose git history lists the changes.\n\n -- ${contact}  ${mail_date}\n")
put("${data_dir}/doc/nearfs" changelog.gz COMMAND gzip -9nc "${scratch}/changelog")

file(REMOVE_RECURSE "${scratch}")
