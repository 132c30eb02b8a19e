// POSIX record locks and flock locks. The kernel's own would not conflict across the two nodes
// that one file can have, so they are kept here, by file. Thread-safe.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>

#include "cache/base/ids.h"
#include "cache/base/result.h"

namespace nearfs::fuse {

enum class LockOwner : std::uint64_t {};
enum class HandleId : std::uint64_t {};
enum class WaiterId : std::uint64_t {};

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
  // Nothing is heard of its handle's closes, so one may have happened at any time.
  bool closes_unheard = false;
};

class LockTable {
 public:
  // Called exactly once, on any thread, with no lock of the table held.
  using Completion = std::function<void(cache::Result<>)>;

  LockTable();
  ~LockTable();

  bool may_have_locks(cache::FileId file) const;
  std::optional<Lock> find_conflict(cache::FileId file, const Lock& wanted) const;
  // Fails with EAGAIN on a conflict.
  cache::Result<> try_lock(cache::FileId file, const Lock& wanted);

  // A wait holds no thread. It begins with new_waiter(), so that a cancel() that overtakes
  // lock() is not lost. It completes with success, EINTR or EDEADLK.
  WaiterId new_waiter();
  void lock(WaiterId waiter, cache::FileId file, const Lock& wanted, Completion completion);
  void cancel(WaiterId waiter);

  // A process closed a descriptor: its record locks on the file go.
  void descriptor_closed(cache::FileId file, LockOwner owner, HandleId handle);
  // The handle's last descriptor is gone: so is every lock that was taken through it.
  void handle_released(cache::FileId file, HandleId handle);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nearfs::fuse
