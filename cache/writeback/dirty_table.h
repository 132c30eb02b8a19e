// The files of one origin that have a journal, in the order in which they are to be destaged.
// Thread-safe.
#pragma once

#include <set>
#include <unordered_set>

#include "cache/journal/journal.h"
#include "cache/namespace/dirty_inodes.h"
#include "cache/namespace/inode_table.h"
#include "cache/namespace/paths.h"
#include "cache/writeback/write_space.h"

namespace nearfs::cache {

// Where a dirty file stands with the Destager.
struct DestageSchedule {
  // Whether its latest destage failed in a way that waiting will not mend.
  bool is_stuck() const { return error && is_permanent(*error); }
  static bool is_permanent(Error error);

  SteadyTime dirty_since;
  SteadyTime retry_at;
  std::optional<SteadyTime> too_early_since;  // while its passes end with Abort::kTooEarly
  bool is_busy = false;                       // being destaged or compacted
  int waiters = 0;                            // for it to be destaged
  // Attempts are numbered from 1. A waiter is told of a failure only if that attempt began after it
  // came, and the latest waiter came after attempt `owed_after` had begun.
  std::uint64_t attempts_begun = 0;
  std::uint64_t owed_after = 0;
  std::uint64_t last_failed_attempt = 0;
  std::uint32_t failures = 0;  // in a row
  std::optional<Error> error;
  std::optional<Journal::Mark> delivered;  // the origin has the file as it was then
  bool is_new = false;   // the origin lacks the file, so it is not in the order yet
  bool is_over = false;  // it has left the table
};

// Tells the next daemon whose a journal is, which one without a name could not, and whether it has
// all that was written.
struct JournalNote {
  static constexpr NoteKind kKind = NoteKind::kJournal;

  JournalId journal{};
  FileId file{};
  FileTime changed;  // as of the latest change that has been acknowledged

  static auto fields(auto& self, auto& visit) {
    return visit(self.journal, self.file, self.changed);
  }
};

struct DirtyFile {
  DirtyFile(InodeRef its_inode, std::unique_ptr<Journal> its_journal)
      : inode(std::move(its_inode)), journal(std::move(its_journal)) {}

  const InodeRef inode;
  const std::unique_ptr<Journal> journal;
  std::atomic<bool> stays_local = false;  // as the inode says, for use under the table's mutex
  // A deferred change has made it or deleted it, and until the origin has followed, its data has
  // nowhere to go.
  std::atomic<bool> is_withheld = false;
  std::atomic<bool> is_held_up = false;  // by a deferred change that is stuck
  // It is on its way to a name at the origin, and goes on even if it is deleted meanwhile.
  std::atomic<bool> is_being_published = false;
  std::atomic<config::TenantKey> tenant{};  // of its latest writer

  // After a destage that was cut short: a change at the origin later than this was not ours, unless
  // a call of ours was stuck there until then.
  std::atomic<WallTime> ours_until = WallTime::max();
  // Only the JournalCompactor uses these two.
  std::optional<SteadyTime> unsynced_since;
  std::uint64_t extents_when_compacted = 0;

  // Held while the journal's header is read, edited and set again.
  Mutex header_mutex{LockRank::kJournalHeader};
  std::optional<Anchors::Hold> anchor GUARDED_BY(header_mutex);

  Mutex mutex{LockRank::kDirtyFile};
  WriteSpace::Charge charge GUARDED_BY(mutex);
  // What the origin has yet to get, in whole blocks. 0 while the file is local.
  std::uint64_t bytes_bound_for_origin GUARDED_BY(mutex) = 0;
  // The rule under which its data is cached as it is destaged, or nothing if it is not to be. Unset
  // until a writer has said.
  std::optional<std::optional<policy::Decision>> admission GUARDED_BY(mutex);
  bool has_own_files GUARDED_BY(mutex) = false;
  bool is_gone GUARDED_BY(mutex) = false;
  Note note GUARDED_BY(mutex);

 private:
  friend class DirtyTable;

  DestageSchedule schedule_;  // guarded by the table's mutex
};

class DirtyTable {
 public:
  DirtyTable(Paths& paths, Anchors& anchors, DirtyInodes& inodes, ChangeLog& log, WriteSpace& space,
             const Clock& clock, Partition partition, Notes notes)
      : paths_(paths),
        anchors_(anchors),
        inodes_(inodes),
        log_(log),
        space_(space),
        clock_(clock),
        partition_(partition),
        notes_(std::move(notes)) {}
  // The journals stay on disk.
  ~DirtyTable();

  // For these three, the caller holds the inode's lock_for_change().
  DirtyRef add(const InodeRef& inode, std::unique_ptr<Journal> journal);
  // Closes and deletes its journal, unless that has changed since the mark.
  bool remove(const DirtyRef& file, std::optional<Journal::Mark> unless_changed_since);
  // Gives the journal the names that the file has now. It is also enough to hold the locks for
  // renaming a folder.
  void note_names(DirtyFile& file);

  // The origin now has a new file. Returns whether the caller has claimed it, as a pass does.
  bool note_made(const DirtyRef& file);
  void withhold(const DirtyRef& file, bool is_withheld);

  // These two do nothing for a clean file. The first is for a change that went to the origin, the
  // second for when a name or a handle has gone, with no lock held.
  void note_new_ctime(Inode& inode);
  void drop_if_deleted(Inode& inode);
  // After any change of the journal: shows it in the inode, and charges the write space for it.
  void note_change(DirtyFile& file);
  Result<> edit_header(DirtyFile& file, bool forced,
                       const std::function<void(JournalHeader&)>& edit);

  std::vector<DirtyRef> all();
  // These two cost nothing for the many small files that may be waiting to be made.
  std::vector<DirtyRef> all_but_new();
  std::vector<DirtyRef> with_own_files();
  void describe(WriteBackStatus& status);
  std::uint64_t bytes_bound_for_origin() const { return bytes_bound_for_origin_; }
  // Leaves what is dirty durable on the cache disk.
  void sync_all();

  // The schedules. Each function runs under the table's mutex, and `visit` must not change
  // `dirty_since` or `waiters`, which give the order.
  DestageSchedule schedule_of(const DirtyFile& file);
  void reschedule(const DirtyRef& file, const std::function<void(DestageSchedule&)>& edit);
  // Those that are waited for first, and then the oldest, until `visit` returns false.
  void for_each_in_order(const std::function<bool(const DirtyRef&, DestageSchedule&)>& visit);
  // Waits until reschedule() has been called more than `seen` times, and returns how often it has.
  std::uint64_t await_rescheduling(std::uint64_t seen, Duration timeout);

 private:
  using Rank = std::pair<SteadyTime, DirtyRef>;
  Rank rank_of(const DirtyRef& file) const REQUIRES(mutex_);
  void recharge(DirtyFile& file, WriteSpace::Charge charge, std::uint64_t dirty_bytes)
      REQUIRES(file.mutex);

  Paths& paths_;
  Anchors& anchors_;
  DirtyInodes& inodes_;
  ChangeLog& log_;
  WriteSpace& space_;
  const Clock& clock_;
  const Partition partition_;
  const Notes notes_;
  RepeatedWarning removal_warning_;
  std::atomic<std::uint64_t> bytes_bound_for_origin_ = 0;
  Mutex mutex_{LockRank::kDirtyTable};
  CondVar rescheduled_;
  std::uint64_t reschedulings_ GUARDED_BY(mutex_) = 0;
  std::set<Rank> files_ GUARDED_BY(mutex_);
  std::unordered_set<DirtyRef> new_files_ GUARDED_BY(mutex_);
  std::unordered_set<DirtyRef> with_own_files_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
