// A file that has a journal, and the table of an origin's such files. Thread-safe.
#pragma once

#include <set>

#include "cache/metadata/names.h"
#include "cache/write_back/write_space.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

struct DirtyFile {
  DirtyFile(InodeRef its_inode, std::unique_ptr<Journal> its_journal)
      : inode(std::move(its_inode)), journal(std::move(its_journal)) {}

  const InodeRef inode;
  const std::unique_ptr<Journal> journal;
  // Of the journal's home, which is read, edited and set again. Taken after `operation`.
  std::mutex home_mutex;
  std::optional<Names::Anchor> anchor;    // guarded by home_mutex
  std::atomic<bool> stays_local = false;  // as the inode says, for those who hold the table's mutex
  std::atomic<config::TenantKey> tenant{};  // of its latest writer
  // After a round that was cut short: a change at the origin later than this was not ours, unless
  // a call of ours was stuck there until then. It belongs to the round.
  std::optional<WallTime> ours_until;

  std::mutex mutex;  // guards the three that follow
  WriteSpace::Charge charge;
  // Whether what is destaged is then cached, if a writer has said.
  std::optional<std::optional<policy::Decision>> admission;
  bool is_gone = false;

  // Guarded by the table's mutex.
  struct Schedule {
    SteadyTime dirty_since = steady_now();
    SteadyTime synced_at = dirty_since;
    SteadyTime retry_at;
    std::optional<SteadyTime> too_early_since;  // while its rounds end with EAGAIN
    bool is_busy = false;                       // being destaged or compacted
    int awaited = 0;
    std::uint64_t attempts_begun = 0;
    std::uint64_t owed_after = 0;  // the latest waiter wants an attempt after this one
    std::uint64_t last_failed_attempt = 0;
    std::uint32_t failures = 0;  // in a row
    std::optional<Errno> error;
    std::optional<Journal::Mark> delivered;
    std::uint64_t extents_when_compacted = 0;
    bool is_over = false;
  } schedule;
};

using DirtyRef = std::shared_ptr<DirtyFile>;

inline DirtyRef dirty_file_of(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.dirty ? inode.dirty->file : nullptr;
}

inline void take_access(Attributes& into, const Attributes& from) {
  into.mode = from.mode;
  into.user = from.user;
  into.group = from.group;
  into.links = from.links;
}

// Whether waiting for the origin will not mend it.
bool is_permanent(Errno error);

class DirtyTable {
 public:
  DirtyTable(Partition partition, Names& names, Versions& versions, WriteSpace& space)
      : partition_(partition), names_(names), versions_(versions), space_(space) {}
  // The journals stay on disk.
  ~DirtyTable();

  // For these three, the caller holds the inode's `operation` exclusively.
  DirtyRef add(const InodeRef& inode, std::unique_ptr<Journal> journal);
  // Closes and removes its journal, unless that has changed since the mark.
  bool remove(const DirtyRef& file, std::optional<Journal::Mark> unless_changed_since);
  // Gives the journal the names that the file has now. The caller holds Names::paths() instead, if
  // it holds that exclusively.
  void note_names(DirtyFile& file);

  // After any change of the journal: shows it, and charges for it.
  void note_change(DirtyFile& file);
  Result<> edit_home(DirtyFile& file, bool forced, const std::function<void(Home&)>& edit);
  std::vector<DirtyRef> all();

 private:
  friend class Destager;
  friend class Keeper;
  // Those that are awaited first, and then the oldest.
  using Rank = std::pair<SteadyTime, DirtyRef>;
  static Rank rank_of(const DirtyRef& file);
  // With mutex_ held.
  void reschedule(const DirtyRef& file, const std::function<void(DirtyFile::Schedule&)>& edit);

  const Partition partition_;
  Names& names_;
  Versions& versions_;
  WriteSpace& space_;
  RepeatedWarning removal_warning_;

  std::mutex mutex_;  // guards files_, and every schedule
  std::condition_variable changed_;
  std::set<Rank> files_;
};

}  // namespace nearfs::cache
