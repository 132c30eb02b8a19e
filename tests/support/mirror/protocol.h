// What a test and its slow origin say to each other. Both are built together, so a message is one
// of these structs, sent as one packet on the origin's standard input.
#pragma once

#include <array>
#include <chrono>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>

namespace nearfs::test {

enum class Call : std::uint8_t {
  kLookup,
  kGetattr,
  kSetattr,
  kReadlink,
  kCreate,
  kMknod,
  kMkdir,
  kSymlink,
  kLink,
  kUnlink,
  kRmdir,
  kRename,
  kOpen,
  kRead,
  kWrite,
  kFlush,
  kFsync,
  kFallocate,
  kLseek,
  kOpendir,
  kReaddir,
  kFsyncdir,
  kStatfs,
  kGetxattr,
  kSetxattr,
  kListxattr,
  kRemovexattr,
};
inline constexpr std::size_t kCallKinds = std::to_underlying(Call::kRemovexattr) + 1;

struct CallTally {
  std::uint64_t& operator[](Call call) { return by_kind.at(std::to_underlying(call)); }
  std::uint64_t operator[](Call call) const { return by_kind.at(std::to_underlying(call)); }
  std::uint64_t total() const {
    return std::accumulate(by_kind.begin(), by_kind.end(), std::uint64_t{0});
  }

  std::array<std::uint64_t, kCallKinds> by_kind{};
};

struct OriginCounters {
  CallTally calls;  // counted on arrival, so those that hang or fail are included
  CallTally peak;   // the most that were in progress at once
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::uint64_t hanging = 0;  // now
};

struct LinkSpeed {
  std::chrono::microseconds delay{0};  // of every call
  std::uint64_t bytes_per_second = 0;  // shared by all reads and writes; 0 is unlimited
};

// What real clients were seen to do with their default options.
struct Habits {
  // As NFS: names and attributes are kept until a call about the folder or the file reaches the
  // server. A stat does so only with AT_STATX_FORCE_SYNC.
  bool caches_attributes = false;
  // As NFS: a file that is deleted while open lives on as .nfsXXXX.
  bool silly_renames = false;
  // As SMB: a file that was written gets a new mtime at its last close, unless one has been set.
  bool times_settle_at_close = false;
  bool ignores_case = false;
  // As sshfs to a server that ignores case: each spelling is a node of its own. Only then does the
  // kernel pass on a rename that changes nothing but the case.
  bool keeps_spellings_apart = false;
  // As SMB: renaming over an open file fails.
  bool open_files_hold_names = false;
  // As SMB: the kernel keeps a missing name, under its own spelling.
  bool remembers_missing_names = false;

  // The type that it is mounted with, by which nearfs knows what to expect.
  const char* subtype() const {
    if (caches_attributes) return "nfs";
    return times_settle_at_close || open_files_hold_names ? "cifs" : "nearfs_slow_origin";
  }
  // For the command line.
  auto switches() {
    return std::array{&caches_attributes,      &silly_renames,         &times_settle_at_close,
                      &ignores_case,           &keeps_spellings_apart, &open_files_hold_names,
                      &remembers_missing_names};
  }
};

inline constexpr Habits kNfsHabits{.caches_attributes = true, .silly_renames = true};
inline constexpr Habits kSmbHabits{.times_settle_at_close = true,
                                   .ignores_case = true,
                                   .open_files_hold_names = true,
                                   .remembers_missing_names = true};

namespace mirror {

enum class Verb : std::uint8_t { kCount, kResetCounters, kSetSpeed, kHang, kFail, kHeal };

// Every request is answered with the OriginCounters of `path`, or of everything if it is empty.
struct Request {
  Verb verb = Verb::kCount;
  std::array<char, PATH_MAX> path{};
  std::optional<Call> call;
  std::uint64_t beyond = 0;
  int error = 0;
  LinkSpeed speed;
};

}  // namespace mirror
}  // namespace nearfs::test
