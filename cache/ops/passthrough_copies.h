// The copies that the kernel has of one origin's files, for as long as it has them open or mapped.
// Their reads never reach the daemon, so it revalidates them unasked, and has them follow their
// files. Thread-safe; callers hold no lock.
#pragma once

#include <deque>
#include <unordered_map>

#include "cache/ops/passthrough_copy.h"

namespace nearfs::cache {

class PassthroughCopies {
 public:
  // Held across a change to a file's data through the mount.
  class Change {
   public:
    Change(PassthroughCopies& copies, Inode& inode);
    // One that has failed may have been made in part, so the copies read the file again.
    ~Change();
    // Once the file has taken it. It ends the change.
    void finish(const PassthroughCopy::Edit& edit);

   private:
    PassthroughCopies& copies_;
    Inode& inode_;
    std::shared_ptr<Mutex> mutex_;  // null if the file had no copy
    std::unique_lock<Mutex> lock_;
    bool is_finished_ = false;
  };

  using MakeCopy = std::function<std::unique_ptr<PassthroughCopy>(
      const InodeRef&, const PassthroughLease&, std::shared_ptr<Mutex> changes)>;

  PassthroughCopies(Paths& paths, Versions& versions, PassthroughLeases& leases,
                    Scheduler& scheduler, MakeCopy make_copy)
      : paths_(paths),
        versions_(versions),
        leases_(leases),
        clock_(scheduler.clock),
        make_copy_(std::move(make_copy)),
        refreshes_(scheduler.work, 8),
        poller_(scheduler, [this](const std::stop_token&) { return poll(); }) {}
  ~PassthroughCopies() { stop(); }

  // For the kernel. Null unless the file is clean, and has a complete copy.
  std::unique_ptr<PassthroughLease> lend(const InodeRef& inode);
  // The same for a copy that the last daemon lent. `open_writer` is for sending its stores.
  std::unique_ptr<PassthroughLease> inherit(const InodeRef& inode, Inherited<LentCopyNote> noted,
                                            const std::function<HandleRef()>& open_writer);
  // Before the file is opened. The kernel does not tell when a mapping ends.
  void note_open(Inode& inode);
  // After a PassthroughLease of the file has gone.
  void note_release(Inode& inode);

  bool has_copy_of(Inode& inode) { return !copies_of(inode).empty(); }

  // Before a read-write handle gets the copy, and can store into it through a shared mapping.
  // `open_writer` opens the file as that handle has.
  Result<> allow_stores(Inode& inode, const PassthroughLease& copy,
                        const std::function<Result<HandleRef>()>& open_writer);
  // Whether a handle beside it should read from it, to see what has been stored.
  bool is_ahead(Inode& inode, const PassthroughLease& copy);
  // Returns once what programs have stored into the file's copies has been written to it.
  Result<> send_stores(Inode& inode);
  Result<> send_all_stores();

  // Waits, though not for long, until the file's copies have followed what is known of it.
  void await_catch_up(Inode& inode);

  // Sends the last stores, and lets go of all that it holds.
  void stop();
  // In place of that: leaves the copies, and any stores, to the next daemon.
  void hand_over();

 private:
  struct Tracked {
    const std::unique_ptr<PassthroughCopy> copy;

    // The rest is guarded by mutex_.
    std::uint64_t hand_outs = 0;
    bool is_being_refreshed = false;
    SteadyTime revalidated_at;
    SteadyTime retry_at;
    SteadyTime next_scan_at;
    std::optional<SteadyTime> behind_since;
  };
  using TrackedRef = std::shared_ptr<Tracked>;

  std::unique_ptr<PassthroughCopy> new_copy(const InodeRef& inode, const PassthroughLease& lease)
      REQUIRES(mutex_);
  void track(std::unique_ptr<PassthroughCopy> copy) REQUIRES(mutex_);
  std::vector<TrackedRef> copies_of(const Inode& inode);
  std::vector<TrackedRef> all_copies();
  TrackedRef find(const Inode& inode, const PassthroughLease& copy);
  // Has the file's other copies follow what is sent from this one.
  PassthroughCopy::OnSent for_others_than(const TrackedRef& one);
  Result<> send_stores(const TrackedRef& one);
  // Returns whether it has ended.
  bool end_if_unused(const TrackedRef& one);
  void look_again_later(const TrackedRef& one);
  void refresh_soon(const TrackedRef& one);
  void refresh(const TrackedRef& one, const std::stop_token& stop);
  TimedTask::Again poll();

  Paths& paths_;
  Versions& versions_;
  PassthroughLeases& leases_;
  const Clock& clock_;
  const MakeCopy make_copy_;
  RepeatedWarning store_warning_;
  std::atomic<std::size_t> count_ = 0;  // of tracked_, which most mounts seldom have

  Mutex mutex_;
  CondVar refreshed_;
  std::unordered_multimap<FileId, TrackedRef> tracked_ GUARDED_BY(mutex_);
  std::deque<std::weak_ptr<Tracked>> just_released_ GUARDED_BY(mutex_);

  TaskGroup refreshes_;
  TimedTask poller_;
};

}  // namespace nearfs::cache
