#include "tools/mounts/kernel_mount.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "tools/mounts/child_process.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

std::unexpected<cache::Refusal> refuse_busy(const Mount& mount) {
  return cache::refuse(quote(mount.mountpoint) +
                       " is busy and stays mounted; close its files and leave its folders "
                       "('fuser -vm' lists who uses it), then try again");
}

std::unexpected<cache::Refusal> refuse_removal(const Mount& mount, const std::string& cause) {
  return cache::refuse("cannot unmount " + quote(mount.mountpoint) + ": " + cause +
                       "; try as the user who mounted it, or as root");
}

cache::Setup<> remove_as_root(const Mount& mount, Removal removal) {
  const int flags = UMOUNT_NOFOLLOW | (removal == Removal::kEvenIfBusy ? MNT_DETACH : 0) |
                    (removal == Removal::kAborting ? MNT_FORCE : 0);
  const auto removed = cache::checked(::umount2(mount.mountpoint.c_str(), flags));
  if (removed) return {};
  if (cache::failed_with(removed, EBUSY)) return refuse_busy(mount);
  return refuse_removal(mount, cache::describe(removed.error()));
}

cache::Setup<> remove_with_fusermount(const Mount& mount, Removal removal) {
  constexpr int kNotFound = 127;
  ChildProcess child = NEARFS_TRY(ChildProcess::start([&] {
    ::execlp("fusermount3", "fusermount3", removal == Removal::kEvenIfBusy ? "-uz" : "-u", "--",
             mount.mountpoint.c_str(), nullptr);
    return kNotFound;
  }));
  const std::optional<int> status = child.wait_for(std::chrono::minutes(1));
  if (status == 0) return {};
  if (status == kNotFound)
    return cache::refuse("cannot run fusermount3; install the package fuse3");
  if (!status) return refuse_removal(mount, "fusermount3 does not return");
  // It has one exit status for every failure, and does not translate its messages.
  if (child.output().contains(cache::describe(cache::Errno{EBUSY}))) return refuse_busy(mount);
  return refuse_removal(mount, child.output());
}

}  // namespace

cache::Setup<> check_fuse_device(const std::filesystem::path& device) {
  const auto opened = cache::Descriptor::adopt(::open(device.c_str(), O_RDWR | O_CLOEXEC));
  const std::string name = device.string();
  if (opened) {
    std::error_code ignored;
    if (std::filesystem::is_character_file(device, ignored)) return {};
    return cache::refuse(name + " is not a device; remove it and run 'mknod -m 666 " + name +
                         " c 10 229' as root");
  }
  const std::string cause = "cannot open " + name + ": " + cache::describe(opened.error());
  if (cache::failed_with(opened, EACCES)) {
    return cache::refuse(cause + "; give it its usual mode with 'chmod 666 " + name + "' as root");
  }
  return cache::refuse(cause + "; run 'modprobe fuse' as root, or start the container with " +
                       "'--device " + name + "'");
}

bool is_dead(const Mount& mount) {
  // stat() can be answered from the kernel's cache, but statfs() always goes to the daemon. If that
  // is being killed, the call waits until it has let go. If it is stuck, only a child can give up.
  auto probe = ChildProcess::start([&] {
    // The kernel answers for the daemon to anyone but the user who mounted, root included.
    if (::geteuid() == 0 && mount.user != 0 &&
        (::setgid(mount.group) != 0 || ::setuid(mount.user) != 0)) {
      return EPERM;
    }
    struct statfs ignored{};
    return ::statfs(mount.mountpoint.c_str(), &ignored) == 0 ? 0 : errno;
  });
  if (!probe) return false;
  const std::optional<int> error = probe->wait_for(std::chrono::seconds(3));
  return error == ENOTCONN || error == ECONNABORTED;
}

cache::Setup<> remove_mount(const Mount& mount, Removal removal) {
  return ::geteuid() == 0 ? remove_as_root(mount, removal) : remove_with_fusermount(mount, removal);
}

}  // namespace nearfs::tools
