// A snapshot of the kernel's mount table. It finds a mount without touching it, so it works on one
// that is dead or stuck. Immutable, and so thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "cache/base/mount_info.h"
#include "cache/base/result.h"

namespace nearfs::tools {

using Mount = cache::MountInfo;

// Whether the mount depends on a server or a daemon, which may never answer.
bool can_hang(const Mount& mount);

class MountTable {
 public:
  static cache::UserResult<MountTable> read();
  // Takes text in the format of /proc/self/mountinfo.
  explicit MountTable(std::string_view mountinfo) : mounts_(cache::parse_mounts(mountinfo)) {}

  const std::vector<Mount>& mounts() const { return mounts_; }
  // One for each daemon, however often it is bind-mounted.
  std::vector<Mount> nearfs_mounts_of(uid_t user) const;

  // For a mount from an earlier table.
  bool still_has(const Mount& mount) const;
  // The mount that a walk along a resolved path ends in, or null.
  const Mount* containing(const std::filesystem::path& path) const;
  // The nearfs mount that shows at exactly this resolved path, or null.
  const Mount* nearfs_at(const std::filesystem::path& path) const;

  // resolve_path(), without any system call inside a nearfs mount.
  cache::UserResult<std::filesystem::path> resolve(const std::filesystem::path& path) const;
  // resolve_path(), without any system call inside a mount that can_hang().
  cache::UserResult<std::filesystem::path> resolve_without_waiting(
      const std::filesystem::path& path) const;
  // The nearfs mount that a user's path lies in.
  cache::UserResult<Mount> find_nearfs(const std::filesystem::path& path) const;

 private:
  explicit MountTable(std::vector<Mount> mounts) : mounts_(std::move(mounts)) {}

  std::vector<Mount> mounts_;
};

struct Location {
  const Mount* mount = nullptr;  // in the table
  std::string path;              // from the daemon's root, which is ""; it need not exist
};

// Where a user's path lies in a nearfs mount. Unlike MountTable's methods, this follows links
// inside the mount, and so waits for its daemon.
cache::UserResult<Location> locate(const MountTable& table, const std::filesystem::path& path);

}  // namespace nearfs::tools
