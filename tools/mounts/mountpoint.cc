#include "tools/mounts/mountpoint.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <fstream>
#include <thread>
#include <utility>

#include "tools/mounts/child_process.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

std::unexpected<cache::UserError> refuse_busy(const Mount& mount) {
  return cache::refuse(quote(mount.mountpoint) +
                       " is busy and stays mounted; close its files and leave its folders "
                       "('fuser -vm' lists who uses it), then try again");
}

std::unexpected<cache::UserError> refuse_removal(const Mount& mount, const std::string& cause) {
  return cache::refuse("cannot unmount " + quote(mount.mountpoint) + ": " + cause +
                       "; try as the user who mounted it, or as root");
}

cache::UserResult<> remove_as_root(const Mount& mount, Removal removal) {
  const int flags = UMOUNT_NOFOLLOW | (removal == Removal::kEvenIfBusy ? MNT_DETACH : 0) |
                    (removal == Removal::kAborting ? MNT_FORCE : 0);
  const auto removed = cache::checked(::umount2(mount.mountpoint.c_str(), flags));
  if (removed) return {};
  if (cache::failed_with(removed, EBUSY)) return refuse_busy(mount);
  return refuse_removal(mount, cache::describe(removed.error()));
}

cache::UserResult<> remove_with_fusermount(const Mount& mount, Removal removal) {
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

std::unexpected<cache::UserError> refuse_second_mount(const Mount& mount) {
  return cache::refuse(quote(mount.mountpoint) + " is already mounted, as a nearfs view of " +
                       quote(mount.source) +
                       "; run 'nearfs unmount' on it first, or choose another mountpoint");
}

}  // namespace

cache::UserResult<> check_fuse_device(const std::filesystem::path& device) {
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
    // The kernel passes statfs() to the daemon only for the user who mounted, so root becomes that
    // user.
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

cache::UserResult<> remove_mount(const Mount& mount, Removal removal) {
  return ::geteuid() == 0 ? remove_as_root(mount, removal) : remove_with_fusermount(mount, removal);
}

cache::Result<MountpointLock> MountpointLock::try_take(const std::filesystem::path& file) {
  while (true) {
    cache::Descriptor lock = NEARFS_TRY(cache::Descriptor::adopt(
        ::open(file.c_str(), O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR)));
    NEARFS_TRY(cache::checked(::flock(lock.get(), LOCK_EX | LOCK_NB)));
    struct stat locked{};
    NEARFS_TRY(cache::checked(::fstat(lock.get(), &locked)));
    // A file without links was removed by its last holder between the open and the lock.
    if (locked.st_nlink > 0) return MountpointLock(file, std::move(lock));
  }
}

MountpointLock::MountpointLock(std::filesystem::path file, cache::Descriptor lock)
    : file_(std::move(file)), lock_(std::move(lock)) {}

MountpointLock::~MountpointLock() {
  if (lock_) ::unlink(file_.c_str());
}

void abort_connection(const Mount& mount) {
  std::ofstream("/sys/fs/fuse/connections/" + mount.device.substr(mount.device.find(':') + 1) +
                "/abort")
      << 1;
  // The descriptor makes the mount busy, so that the call only aborts.
  const auto busy = cache::Descriptor::adopt(::open(mount.mountpoint.c_str(), O_PATH | O_CLOEXEC));
  if (busy && ::geteuid() == 0) std::ignore = remove_as_root(mount, Removal::kAborting);
}

cache::UserResult<> clear_dead_mount(const Mount& mount) {
  const RuntimeFolder runtime(mount.user);
  // Root stays out of other users' folders; their next mount replaces these files.
  if (mount.user == ::geteuid() && runtime.prepare()) {
    // Now, while the mount still keeps its device number from being given to another.
    ::unlink(runtime.socket(mount.device).c_str());
    std::ignore = MountpointLock::try_take(runtime.lock_file(mount.mountpoint));
  }
  return remove_mount(mount, Removal::kEvenIfBusy);
}

cache::UserResult<bool> ensure_mountpoint_free(const std::filesystem::path& mountpoint) {
  for (bool cleared = false;; cleared = true) {
    const MountTable table = NEARFS_TRY(MountTable::read());
    const Mount* mount = table.nearfs_at(NEARFS_TRY(table.resolve(mountpoint)));
    if (mount == nullptr) return cleared;
    if (!is_dead(*mount)) return refuse_second_mount(*mount);
    const cache::UserResult<> removed = clear_dead_mount(*mount);
    if (removed) continue;
    // A daemon that was stopping may have removed it first.
    const MountTable now = NEARFS_TRY(MountTable::read());
    if (now.nearfs_at(mount->mountpoint) != nullptr) return std::unexpected(removed.error());
  }
}

cache::UserResult<std::optional<MountpointLock>> lock_mountpoint(
    const RuntimeFolder& runtime, const std::filesystem::path& mountpoint,
    std::chrono::steady_clock::time_point deadline) {
  while (true) {
    cache::Result<MountpointLock> lock = MountpointLock::try_take(runtime.lock_file(mountpoint));
    // The holder may be a daemon that was started at the same time as this one.
    const MountTable table = NEARFS_TRY(MountTable::read());
    if (const Mount* mount = table.nearfs_at(mountpoint)) return refuse_second_mount(*mount);
    if (lock) return std::optional(std::move(*lock));
    if (!cache::failed_with(lock, EWOULDBLOCK)) {
      return cache::refuse("cannot lock " + quote(runtime.lock_file(mountpoint)) + ": " +
                           cache::describe(lock.error()) + "; check its folder");
    }
    if (std::chrono::steady_clock::now() >= deadline) return std::nullopt;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace nearfs::tools
