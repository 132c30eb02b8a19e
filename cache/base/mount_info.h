// The kernel's mount table, which says what is mounted where without touching any of it.
// Every function is thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::cache {

struct MountInfo {
  int id = 0;
  int parent_id = 0;
  std::string device;          // "major:minor"
  std::filesystem::path root;  // what shows at the mountpoint: "/", unless it is a bind mount
  std::filesystem::path mountpoint;
  std::string type;
  std::string source;
  std::string options;  // those of the file system, with commas between them
  uid_t user = 0;       // who mounted it, if it is a FUSE mount
  gid_t group = 0;

  bool is_nearfs() const { return type == "fuse.nearfs"; }
};

// Takes the format of /proc/self/mountinfo. Malformed lines after the first are skipped.
std::vector<MountInfo> parse_mounts(std::string_view mountinfo);
std::optional<std::vector<MountInfo>> read_mounts();

// The folders that the kernel's NFS server exports.
std::vector<std::filesystem::path> read_nfs_exports();

// The mount that a walk along a resolved path ends in, or null.
const MountInfo* mount_containing(const std::vector<MountInfo>& mounts,
                                  const std::filesystem::path& path);
// Whether `inner` is `outer` or lies below it, by the spelling of two resolved paths.
bool is_within(const std::filesystem::path& inner, const std::filesystem::path& outer);

}  // namespace nearfs::cache
