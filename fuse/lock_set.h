// The locks that are held on one file: splitting, merging and conflicts. Not thread-safe.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "cache/base/ids.h"

namespace nearfs::fuse {

enum class LockOwner : std::uint64_t {};
using cache::HandleId;

// Locks of different families never conflict.
enum class LockFamily : std::uint8_t { kRecord, kFlock };
enum class LockType : std::uint8_t { kShared, kExclusive, kUnlock };

struct Lock {
  static constexpr std::uint64_t kToTheEnd = std::numeric_limits<std::int64_t>::max();

  LockFamily family = LockFamily::kRecord;
  LockType type = LockType::kUnlock;
  std::uint64_t first = 0;
  std::uint64_t last = kToTheEnd;  // inclusive
  LockOwner owner{};
  HandleId handle{};  // through which it was asked for
  pid_t pid = 0;
  // The kernel sends no FLUSH for its handle, so that may have been closed at any time.
  bool closes_unheard = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.family, self.type, self.first, self.last, self.owner, self.handle, self.pid,
                 self.closes_unheard);
  }
};

class LockSet {
 public:
  // Orders the closes that a table has seen. Zero is before the first.
  using CloseSerial = std::uint64_t;

  bool empty() const { return held_.empty(); }
  std::vector<Lock> all() const;

  // The lowest lock that stands in the way, at its full extent.
  std::optional<Lock> find_conflict(const Lock& wanted) const;
  std::vector<LockOwner> blockers(const Lock& wanted) const;

  // Replaces what the holder has in the range, whatever others hold.
  void apply(const Lock& wanted);
  // As on Linux, a flock conversion gives up the old lock first, even if it then fails. Otherwise
  // two readers that both upgrade would wait for ever.
  void begin_conversion(const Lock& wanted);
  void drop_records_of(LockOwner owner);
  void drop_handle(HandleId handle);

  // A handle is in doubt from the close of one of its descriptors, which may have been the last,
  // until it is released or is found to live on.
  void doubt(HandleId handle, CloseSerial serial);
  bool blocked_only_by_doubted(const Lock& wanted) const;
  void settle_doubts(const Lock& wanted, CloseSerial up_to);

 private:
  struct Held {
    Lock lock;
    CloseSerial doubted_at = 0;
  };

  // Sorted by first byte; one holder's locks never overlap. Neighbours that came through different
  // handles stay apart: the kernel can give a new open file the owner of one whose release is still
  // on its way, and that release must take its own ranges only.
  std::vector<Held> held_;
};

}  // namespace nearfs::fuse
