#include "fuse/pid_namespace.h"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

namespace nearfs::fuse {
namespace {

// A /proc that was mounted in another namespace has other processes under the same ids.
bool is_proc_of_own_namespace() {
  static const bool is_own = [] {
    std::error_code error;
    return std::filesystem::read_symlink("/proc/self", error) == std::to_string(::getpid());
  }();
  return is_own;
}

}  // namespace

pid_t thread_in_proc(pid_t thread) { return is_proc_of_own_namespace() ? thread : 0; }

bool sees_every_process() {
  // The kernel gives the first namespace this number on every machine.
  constexpr ino_t kFirstPidNamespace = 0xEFFFFFFC;
  struct stat found{};
  const bool has_namespaces = ::stat("/proc/self/ns/pid", &found) == 0;
  return is_proc_of_own_namespace() && (!has_namespaces || found.st_ino == kFirstPidNamespace);
}

}  // namespace nearfs::fuse
