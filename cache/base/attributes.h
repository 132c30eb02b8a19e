// What the origin says about a file, and the part of it that tells one version from another.
// Plain values.
#pragma once

#include <sys/stat.h>

#include <algorithm>
#include <chrono>
#include <compare>
#include <cstdint>

#include "cache/base/clock.h"
#include "cache/base/traits.h"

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

inline timespec to_timespec(FileTime time) { return {time.seconds, time.nanoseconds}; }

inline FileTime to_file_time(timespec time) {
  return {time.tv_sec, static_cast<std::uint32_t>(time.tv_nsec)};
}

inline FileTime to_file_time(WallTime now) {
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

// An origin's clock moves in ticks, and two changes within one tick can leave the same version.
// A kernel's tick is at most 10 ms.
inline constexpr std::chrono::milliseconds kFineTick{12};

// How long the file can still change and keep this version. Zero once it cannot.
std::chrono::nanoseconds time_left_in_tick(const Version& version, const Traits& traits,
                                           WallTime now);
// How long to wait until any write is sure to give it another mtime. At most one tick, which is
// enough however far the origin's clock is ahead.
std::chrono::nanoseconds wait_for_new_mtime(const Version& version, const Traits& traits,
                                            WallTime now);

}  // namespace nearfs::cache
