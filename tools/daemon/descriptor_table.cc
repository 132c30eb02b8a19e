#include "tools/daemon/descriptor_table.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <thread>

#include "cache/base/descriptor.h"
#include "cache/base/mount_info.h"

namespace nearfs::tools {
namespace {

std::vector<int> open_descriptors() {
  std::vector<int> open;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd"))
    open.push_back(std::stoi(entry.path().filename()));
  return open;
}

}  // namespace

pid_t fork_sharing_descriptors() {
  // libc keeps the thread's id there, and has its own fork() update that in the same way.
  pid_t* own_id = nullptr;
  ::prctl(PR_GET_TID_ADDRESS, &own_id);
  const unsigned long flags =
      CLONE_FILES | SIGCHLD | (own_id != nullptr ? CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID : 0);
  // Architectures differ in which of the last two arguments is that address.
  return static_cast<pid_t>(::syscall(SYS_clone, flags, nullptr, nullptr, own_id, own_id));
}

void keep_across_exec(std::span<const int> descriptors) {
  for (const int descriptor : descriptors) ::fcntl(descriptor, F_SETFD, 0);
}

void hang_up_own_sockets() {
  for (const int descriptor : open_descriptors()) {
    // One that would last through an exec is shared with whoever has started the daemon.
    const bool is_own = ::fcntl(descriptor, F_GETFD) == FD_CLOEXEC;
    if (is_own) ::shutdown(descriptor, SHUT_RDWR);  // fails for all but sockets
  }
}

void close_strays(std::vector<int> kept, const std::vector<std::filesystem::path>& origins,
                  const std::function<void(const std::filesystem::path&)>& before_closing) {
  std::ranges::sort(kept);
  for (const int descriptor : kept) ::fcntl(descriptor, F_SETFD, FD_CLOEXEC);
  std::vector<cache::Descriptor> at_origins;
  for (const int descriptor : open_descriptors()) {
    if (descriptor <= STDERR_FILENO || std::ranges::binary_search(kept, descriptor)) continue;
    const std::filesystem::path path = cache::path_of_descriptor(descriptor);
    if (path.empty()) continue;  // it was the listing's own
    cache::Descriptor stray(descriptor);
    if (std::ranges::none_of(origins,
                             [&](const auto& root) { return cache::is_within(path, root); }))
      continue;
    if (before_closing) before_closing(path);
    at_origins.push_back(std::move(stray));
  }
  if (!at_origins.empty())
    std::thread([closed = std::move(at_origins)]() mutable { closed.clear(); }).detach();
}

}  // namespace nearfs::tools
