// One thing that a program, or the passing of time, does to a cache that is going to crash.
#pragma once

#include <cstdint>
#include <ostream>
#include <string>

namespace nearfs::cache {

struct Step {
  enum class Kind : std::uint8_t {
    kStart,  // after a clean stop, unless it is the first
    kRead,
    kReadWhole,
    kWrite,
    kTruncate,
    kPunch,
    kSync,
    kClose,
    kCreate,  // `to`
    kLink,
    kRename,
    kRenameFolder,
    kUnlink,
    kEvict,
    kCommit,  // the tags reach the disk, and the data that they tell of need not
    kFlush,
    kStartRounds,  // which race with the steps that follow
    kDestage,
    kCompact,
    kReload,  // `seed` chooses the write modes and the delay
  };

  Kind kind{};
  std::size_t file = 0;  // the ledger's number for what is at `path`
  std::string path;
  std::string to;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  std::uint64_t seed = 0;  // of the bytes
};

std::ostream& operator<<(std::ostream& stream, const Step& step);

inline bool changes_bytes(const Step& step) {
  using enum Step::Kind;
  return step.kind == kWrite || step.kind == kTruncate || step.kind == kPunch;
}

}  // namespace nearfs::cache
