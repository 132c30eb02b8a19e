// What the origin says about a file, and the part of it that tells one version from another.
// Plain values.
#pragma once

#include <sys/stat.h>

#include <algorithm>
#include <compare>
#include <cstdint>

#include "cache/base/clock.h"
#include "cache/origin/traits.h"

namespace nearfs::cache {

struct FileTime {
  std::int64_t seconds = 0;
  std::uint32_t nanoseconds = 0;

  auto operator<=>(const FileTime&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.seconds, self.nanoseconds); }
};

inline WallTime to_wall_time(FileTime time) {
  return WallTime(std::chrono::seconds(std::clamp<std::int64_t>(time.seconds, 0, UINT32_MAX)) +
                  std::chrono::nanoseconds(time.nanoseconds));
}

inline FileTime file_time_now() {
  const WallTime now = wall_now();
  const auto whole = std::chrono::floor<std::chrono::seconds>(now);
  return {whole.time_since_epoch().count(), static_cast<std::uint32_t>((now - whole).count())};
}

// An origin that has no ctime of its own repeats the mtime, so comparing it never does harm.
struct Version {
  std::uint64_t size = 0;
  FileTime modified;
  FileTime changed;

  bool operator==(const Version&) const = default;
  bool has_same_data(const Version& other) const {
    return size == other.size && modified == other.modified;
  }
  bool has_whole_seconds() const { return modified.nanoseconds == 0 && changed.nanoseconds == 0; }
  static auto fields(auto& self, auto& visit) {
    return visit(self.size, self.modified, self.changed);
  }
};

struct Attributes {
  Version version;
  FileTime accessed;
  FileTime born;  // zero if unknown
  mode_t mode = 0;
  uid_t user = 0;
  gid_t group = 0;
  std::uint32_t links = 0;
  std::uint64_t blocks = 0;  // of 512 bytes
  dev_t special_device = 0;
  dev_t origin_device = 0;
  ino_t origin_inode = 0;
  // Of the mount that it lies in. Not stored, so only an answer of the origin is sure to have them.
  const Traits* traits = &kLocalDiskTraits;

  mode_t type() const { return mode & S_IFMT; }
  bool operator==(const Attributes&) const = default;
  static auto fields(auto& self, auto& visit) {
    return visit(self.version, self.accessed, self.born, self.mode, self.user, self.group,
                 self.links, self.blocks, self.special_device, self.origin_device,
                 self.origin_inode);
  }
};

inline bool has_same_origin_inode(const Attributes& known, const Attributes& seen) {
  // A file system hands a deleted file's number to the next one, but not its birth time.
  const bool both_have_births = known.born != FileTime{} && seen.born != FileTime{};
  return known.origin_inode == seen.origin_inode && (!both_have_births || known.born == seen.born);
}

}  // namespace nearfs::cache
