// POSIX record locks and flock locks. The kernel's own would not conflict across the two nodes
// that one file can have, so they are kept here, by file. Thread-safe.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <list>
#include <unordered_map>
#include <utility>

#include "cache/base/handover.h"
#include "cache/base/mutex.h"
#include "cache/base/result.h"
#include "fuse/lock_set.h"

namespace nearfs::fuse {

enum class WaiterId : std::uint64_t {};

class LockTable {
 public:
  // Called exactly once, on any thread, with no lock of the table held.
  using Completion = std::function<void(cache::Result<>)>;

  explicit LockTable(cache::Notes notes = {}) : notes_(std::move(notes)) {}
  ~LockTable() { interrupt_all(); }

  // Takes on the last daemon's locks, but for those of handles that it had released. Returns
  // whether any is of a handle that gets no FLUSH.
  bool inherit(const std::function<bool(HandleId)>& is_open);
  void interrupt_all();

  bool may_have_locks(cache::FileId file) const { return occupancy_[slot_of(file)] > 0; }
  std::optional<Lock> find_conflict(cache::FileId file, const Lock& wanted);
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
  class Outcomes;
  struct Waiter {
    WaiterId id;
    Lock wanted;
    Completion completion;
  };
  struct LockedFile {
    LockSet held;
    std::list<Waiter> waiters;  // oldest first; each is blocked by something in `held`
    cache::Note note;           // of `held`; it changes before a program is told
  };
  struct Ticket {
    bool cancelled = false;
    std::optional<cache::FileId> queued_on;
  };

  static constexpr std::size_t kSlots = 4096;
  static std::size_t slot_of(cache::FileId file) { return std::to_underlying(file) % kSlots; }

  LockedFile* find(cache::FileId file) REQUIRES(mutex_);
  LockedFile& find_or_add(cache::FileId file) REQUIRES(mutex_);
  template <typename Predicate>
  void interrupt_if(LockedFile& entry, Outcomes& outcomes, Predicate matches) REQUIRES(mutex_);
  void settle(cache::FileId file, LockedFile& entry, Outcomes& outcomes) REQUIRES(mutex_);
  void await_releases(MutexLock<Mutex>& guard, cache::FileId file, const Lock& wanted)
      REQUIRES(mutex_);
  bool would_deadlock(const LockedFile& entry, const Lock& wanted) const REQUIRES(mutex_);

  const cache::Notes notes_;
  // How many entries of `files_` fall in each slot, so that closing a file without locks takes no
  // mutex. Written under `mutex_`.
  std::array<std::atomic<std::uint32_t>, kSlots> occupancy_{};
  Mutex mutex_;  // one for all files, because a deadlock can span them
  CondVar changed_;
  std::unordered_map<cache::FileId, LockedFile> files_ GUARDED_BY(mutex_);  // only those with locks
  std::unordered_map<WaiterId, Ticket> tickets_ GUARDED_BY(mutex_);  // of the unfinished waits
  std::uint64_t last_waiter_ GUARDED_BY(mutex_) = 0;
  LockSet::CloseSerial last_close_ GUARDED_BY(mutex_) = 0;
};

}  // namespace nearfs::fuse
