// Gets a mountpoint ready for a daemon: finds dead mounts, removes mounts, and waits for the last
// daemon to end. These functions may fork, so call them only while the process has a single thread.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/runtime_folder.h"

namespace nearfs::tools {

cache::UserResult<> check_fuse_device(const std::filesystem::path& device = "/dev/fuse");

// Whether the kernel has lost the mount's daemon. A stuck mount is not dead, and makes this take a
// few seconds.
bool is_dead(const Mount& mount);

// For root, kAborting also fails the requests that are waiting for the daemon.
enum class Removal : std::uint8_t { kUnlessBusy, kEvenIfBusy, kAborting };
cache::UserResult<> remove_mount(const Mount& mount, Removal removal);

// A lock that a daemon holds on its mountpoint's name until it is done with the mount. A mount
// leaves the mount table before its daemon is done, so the next daemon waits for this lock. Not
// thread-safe.
class MountpointLock {
 public:
  // Fails with EWOULDBLOCK while another holds it.
  static cache::Result<MountpointLock> try_take(const std::filesystem::path& file);
  // `lock` holds it already.
  MountpointLock(std::filesystem::path file, cache::Descriptor lock);
  MountpointLock(MountpointLock&&) = default;
  MountpointLock& operator=(MountpointLock&&) = delete;
  // Removes the file.
  ~MountpointLock();

  int descriptor() const { return lock_.get(); }

 private:
  std::filesystem::path file_;
  cache::Descriptor lock_;
};

// Fails its requests, even while a process that waits for one of them has its connection open. It
// stays mounted. Does nothing for an ordinary user on a host without /sys/fs/fuse/connections.
void abort_connection(const Mount& mount);

// Removes a mount that is_dead(), with its daemon's socket and lock file. Its log stays.
cache::UserResult<> clear_dead_mount(const Mount& mount);

// Refuses a mountpoint that holds a live nearfs mount, and clears a dead one. True if it did.
cache::UserResult<bool> ensure_mountpoint_free(const std::filesystem::path& mountpoint);

// Waits for the last daemon of this mountpoint to end. After a lazy unmount that can take for ever,
// so at the deadline this returns without a lock: the cache's own lock still keeps two daemons
// apart.
cache::UserResult<std::optional<MountpointLock>> lock_mountpoint(
    const RuntimeFolder& runtime, const std::filesystem::path& mountpoint,
    std::chrono::steady_clock::time_point deadline);

}  // namespace nearfs::tools
