// A snapshot of the kernel's mount table. It finds a mount without touching it, so it works on one
// that is dead or stuck. Immutable, and so thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "cache/base/result.h"
#include "cache/origin/mount_info.h"

namespace nearfs::tools {

using Mount = cache::MountInfo;

// Whether a server or a daemon is behind it, which may never answer.
bool can_hang(const Mount& mount);

class MountTable {
 public:
  static cache::Setup<MountTable> read();
  // Takes the format of /proc/self/mountinfo, and skips lines that are not in it.
  explicit MountTable(std::string_view mountinfo) : mounts_(cache::parse_mounts(mountinfo)) {}

  const std::vector<Mount>& mounts() const { return mounts_; }
  // One for each daemon, however often it is bind-mounted.
  std::vector<Mount> nearfs_mounts_of(uid_t user) const;

  // The mount that a walk along a resolved path ends in, or null.
  const Mount* containing(const std::filesystem::path& path) const;
  // The nearfs mount that shows at exactly this resolved path, or null.
  const Mount* nearfs_at(const std::filesystem::path& path) const;

  // resolve_path(), keeping out of nearfs mounts.
  cache::Setup<std::filesystem::path> resolve(const std::filesystem::path& path) const;
  // The same, keeping out of all that can hang.
  cache::Setup<std::filesystem::path> resolve_without_waiting(
      const std::filesystem::path& path) const;
  // The nearfs mount that a user's path lies in.
  cache::Setup<Mount> find_nearfs(const std::filesystem::path& path) const;

 private:
  explicit MountTable(std::vector<Mount> mounts) : mounts_(std::move(mounts)) {}

  std::vector<Mount> mounts_;
};

}  // namespace nearfs::tools
