// Mutexes that two tools check. Clang's -Wthread-safety, which the lint runs, proves that a field
// marked GUARDED_BY is used only under its mutex. Sanitizer builds abort when a thread takes
// mutexes against the order of LockRank.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <shared_mutex>
#include <utility>

#ifdef __clang__
#define THREAD_SAFETY(...) __attribute__((__VA_ARGS__))
#else
#define THREAD_SAFETY(...)
#endif
#define GUARDED_BY(mutex) THREAD_SAFETY(guarded_by(mutex))
#define REQUIRES(...) THREAD_SAFETY(requires_capability(__VA_ARGS__))
#define REQUIRES_SHARED(...) THREAD_SAFETY(requires_shared_capability(__VA_ARGS__))
// For locking that the analysis cannot follow. Say why beside each use.
#define NO_THREAD_SAFETY_ANALYSIS THREAD_SAFETY(no_thread_safety_analysis)

namespace nearfs {

// The lock order. A thread takes mutexes from top to bottom, skipping any, and holds one of each
// rank at most unless the rank says otherwise.
enum class LockRank : std::uint8_t {
  // These may be held across calls to the origin.
  kOutermost,    // lets one reload or recovery run at a time; several may be held
  kCopyChanges,  // orders the changes to a file that has passthrough copies
  kRetry,        // one thread reopens a handle's writer, or resolves interrupted renames
  kPaths,        // shared to use any path at the origin, exclusive to rename a folder
  kOperation,    // an inode's operation lock; several may be held, in order of id
  kListing,      // one thread revalidates a folder
  // These are never held across a call to the origin.
  kCompaction,     // one journal is compacted at a time
  kPruner,         // one thread prunes records
  kPending,        // an origin's deferred changes, and their order
  kPendingNames,   // the names that those add and hide
  kNames,          // an origin's tree of names; recovery holds that of every origin
  kHandle,         // the state of one open file
  kJournalHeader,  // a journal's header is read, edited and set again
  kDirtyFile,      // a dirty file's charge in the write space
  kJournalSync,    // a journal's files are synced, replaced or removed
  kJournal,        // a journal's extents and segments
  kChangeLogSync,  // a change log's files are synced, replaced or removed
  kChangeLog,      // its rows
  kInode,          // an inode's state
  kInvalidations,  // a notice is on its way to fuse/
  kNodeTable,      // the kernel's nodes
  kDirtyTable,     // the order of destaging
  kWriteSpace,     // the room for journals
  kReclaim,        // one thread makes room on the cache disk
  kEpochMonitor,   // the tenants' shares are planned
  kContentDisk,    // a content's data is written or freed
  kContent,        // a content's tag, staged pages and fetches
  // The default: under it, only other leaves are taken. ThreadSanitizer checks their order.
  kLeaf,
};

#ifdef NEARFS_CHECK_LOCK_ORDER
void note_locking(LockRank rank, bool may_wait);
void note_unlocking(LockRank rank);
#else
inline void note_locking(LockRank /*rank*/, bool /*may_wait*/) {}
inline void note_unlocking(LockRank /*rank*/) {}
#endif

template <typename Native>
class THREAD_SAFETY(capability("mutex")) RankedMutex {
 public:
  RankedMutex() = default;
  explicit RankedMutex(LockRank rank) : rank_(rank) {}

  void lock() THREAD_SAFETY(acquire_capability()) {
    note_locking(rank_, true);
    native_.lock();
  }
  bool try_lock() THREAD_SAFETY(try_acquire_capability(true)) {
    return note_attempt(native_.try_lock());
  }
  void unlock() THREAD_SAFETY(release_capability()) {
    note_unlocking(rank_);
    native_.unlock();
  }
  void lock_shared() THREAD_SAFETY(acquire_shared_capability()) {
    note_locking(rank_, true);
    native_.lock_shared();
  }
  bool try_lock_shared() THREAD_SAFETY(try_acquire_shared_capability(true)) {
    return note_attempt(native_.try_lock_shared());
  }
  void unlock_shared() THREAD_SAFETY(release_shared_capability()) {
    note_unlocking(rank_);
    native_.unlock_shared();
  }

 private:
  friend class CondVar;

  bool note_attempt(bool is_locked) {
    if (is_locked) note_locking(rank_, false);
    return is_locked;
  }

  Native native_;
  const LockRank rank_ = LockRank::kLeaf;
};

using Mutex = RankedMutex<std::mutex>;
using SharedMutex = RankedMutex<std::shared_mutex>;

// Holds a mutex exclusively until the end of its scope, or until unlock().
template <typename Lockable>
class THREAD_SAFETY(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Lockable& mutex) THREAD_SAFETY(acquire_capability(mutex)) : lock_(mutex) {}
  ~MutexLock() THREAD_SAFETY(release_capability()) = default;

  void lock() THREAD_SAFETY(acquire_capability()) { lock_.lock(); }
  void unlock() THREAD_SAFETY(release_capability()) { lock_.unlock(); }

 private:
  friend class CondVar;

  std::unique_lock<Lockable> lock_;
};

// The same, shared.
template <typename Lockable>
class THREAD_SAFETY(scoped_lockable) ReaderLock {
 public:
  explicit ReaderLock(Lockable& mutex) THREAD_SAFETY(acquire_shared_capability(mutex))
      : lock_(mutex) {}
  ~ReaderLock() THREAD_SAFETY(release_capability()) = default;

  void lock() THREAD_SAFETY(acquire_shared_capability()) { lock_.lock(); }
  void unlock() THREAD_SAFETY(release_capability()) { lock_.unlock(); }

 private:
  std::shared_lock<Lockable> lock_;
};

// A predicate that reads guarded fields is written `[&]() REQUIRES(mutex_) { ... }`.
class CondVar {
 public:
  void notify_one() { native_.notify_one(); }
  void notify_all() { native_.notify_all(); }

  // Returns whether `is_done` has come true in time.
  template <typename Predicate>
  bool wait_for(MutexLock<Mutex>& held, std::chrono::nanoseconds timeout, Predicate is_done) {
    std::unique_lock native(held.lock_.mutex()->native_, std::adopt_lock);
    const bool has_come_true = native_.wait_for(native, timeout, is_done);
    native.release();
    return has_come_true;
  }
  template <typename Predicate>
  void wait(MutexLock<Mutex>& held, Predicate is_done) {
    std::unique_lock native(held.lock_.mutex()->native_, std::adopt_lock);
    native_.wait(native, is_done);
    native.release();
  }
  // Until any notification, or the timeout.
  void wait_for(MutexLock<Mutex>& held, std::chrono::nanoseconds timeout) {
    wait_for(held, timeout, [is_woken = false]() mutable { return std::exchange(is_woken, true); });
  }

 private:
  std::condition_variable native_;
};

}  // namespace nearfs
