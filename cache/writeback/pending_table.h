// The files of one origin that have a pending record. It keeps the change log, the names that the
// mount shows and the write space in step with those. Thread-safe: all goes through an Access,
// which never waits for the origin or for a sync.
//
// A file leaves once it has no change and no other record mentions it.
#pragma once

#include "cache/journal/change_log.h"
#include "cache/namespace/pending_inodes.h"
#include "cache/namespace/pending_names.h"
#include "cache/writeback/dirty_table.h"
#include "cache/writeback/replay_queue.h"

namespace nearfs::cache {

class PendingTable {
 public:
  enum class Author : std::uint8_t {
    kProgram,  // the commit fails if the log does not take it
    kReplay,   // it tells what the origin has done, and cannot fail
  };

  // Holds the table's mutex for as long as it lives.
  class Access {
   public:
    explicit Access(PendingTable& table) NO_THREAD_SAFETY_ANALYSIS : table_(table),
                                                                     lock_(table.mutex_) {}

    PendingFileRef find(FileId file) const;
    const std::unordered_map<FileId, PendingFileRef>& files() const { return table_.files_; }
    // All that the mount shows below a folder and that have a record.
    std::vector<PendingFileRef> below(const Inode& folder) const;
    ReplayQueue& queue() const { return table_.queue_; }

    // The record to be, which stays at its address until the commit. If the file has none, one is
    // begun.
    PendingRecord& edit(const InodeRef& inode);
    // The same for a change that stat is to show, with `shown` set and its ctime at `now`.
    PendingRecord& touch(const InodeRef& inode, FileTime now);
    // Logs the edits together, and then shows them.
    Result<> commit(Author author);
    // At a mount: takes in records that the log has.
    void restore(const std::vector<PendingNames::Update>& records,
                 const std::vector<std::uint64_t>& bytes);
    // Lets it go if nothing keeps it. A step that has ended calls this.
    void tidy(const PendingFileRef& file);
    // Until something has changed, or the timeout.
    void wait_for(Duration timeout) { table_.changed_.wait_for(lock_, timeout); }
    void notify() { table_.changed_.notify_all(); }
    // Runs `work` without the mutex.
    bool unlocked(const std::function<bool()>& work) NO_THREAD_SAFETY_ANALYSIS {
      lock_.unlock();
      const bool result = work();
      lock_.lock();
      return result;
    }

   private:
    struct Draft {
      InodeRef inode;
      PendingRecord record;
    };

    Result<> add_missing_folders();
    void adopt(const std::vector<PendingNames::Update>& records,
               const std::vector<std::uint64_t>& bytes, Author author);
    void count_mentions(const PendingFile& file, int sign, std::vector<PendingFileRef>& mentioned);
    void tidy(std::vector<PendingFileRef> files);
    void drop(const PendingFileRef& file, std::vector<PendingFileRef>& mentioned);

    PendingTable& table_;
    MutexLock<Mutex> lock_;
    std::map<FileId, Draft> drafts_;
  };

  PendingTable(ChangeLog& log, InodeTable& inodes, Anchors& anchors, PendingNames& names,
               PendingInodes& pending_inodes, DirtyTable& dirty, WriteSpace& space,
               const Clock& clock)
      : log_(log),
        inodes_(inodes),
        anchors_(anchors),
        names_(names),
        pending_inodes_(pending_inodes),
        dirty_(dirty),
        space_(space),
        clock_(clock),
        queue_(clock, [this](PendingFile& file) { note_held_up(file); }) {}
  // The records stay in the log.
  ~PendingTable();

  bool empty() const { return is_empty_; }
  // How many files have changes.
  std::uint64_t changes() const { return changes_; }
  // Makes every change so far durable.
  Result<> sync() { return log_.sync(last_commit_); }
  // Before a change that goes to the origin at once. Otherwise a power cut could lose the news that
  // a step has ended, and it would be taken again over that change.
  void sync_outcomes() { std::ignore = log_.sync(last_outcome_); }  // a broken disk stops no change

  // Something other than a replay has changed its names at the origin.
  void follow(const InodeRef& inode);
  // The same for the entries of a folder, by which it has gained that many folders.
  void note_entry_change(const InodeRef& folder, int subfolders);
  // The same for its attributes.
  void note_change(const InodeRef& inode);
  // It has become dirty, and its journal has taken over its times.
  void forget_times(const InodeRef& inode);

  // `listener` is told when there may be a step to take, under the mutex.
  void set_listener(std::function<void()> listener);

 private:
  void note_held_up(PendingFile& file);
  void recharge(PendingFile& file, std::uint64_t bytes);

  ChangeLog& log_;
  InodeTable& inodes_;
  Anchors& anchors_;
  PendingNames& names_;
  PendingInodes& pending_inodes_;
  DirtyTable& dirty_;
  WriteSpace& space_;
  const Clock& clock_;
  std::atomic<bool> is_empty_ = true;
  std::atomic<std::uint64_t> changes_ = 0;
  std::atomic<ChangeLog::Position> last_commit_{};
  std::atomic<ChangeLog::Position> last_outcome_{};  // the last that tells of the origin

  // It guards the rest, and every PendingFile. The analysis cannot follow it through an Access.
  Mutex mutex_{LockRank::kPending};
  CondVar changed_;
  std::unordered_map<FileId, PendingFileRef> files_;
  ReplayQueue queue_;
  std::function<void()> listener_;
};

}  // namespace nearfs::cache
