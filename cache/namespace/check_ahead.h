// Checks names at the origin, in parallel, before a program comes to them: those that followed a
// name when it was last used, and the other entries of a folder in which lookups keep waiting.
// Only a program's own use starts it, so an idle mount makes no call. Thread-safe; callers hold no
// lock.
#pragma once

#include <deque>
#include <unordered_set>

#include "cache/base/counters.h"
#include "cache/namespace/resolver.h"
#include "policy/check_budget.h"
#include "policy/use_history.h"

namespace nearfs::cache {

class CheckAhead {
 public:
  CheckAhead(InodeTable& inodes, Paths& paths, Names& names, Rules& rules, NameChecker& checker,
             Lister& lister, Resolver& resolver, Counters& counters, Scheduler& scheduler)
      : inodes_(inodes),
        paths_(paths),
        names_(names),
        rules_(rules),
        checker_(checker),
        lister_(lister),
        resolver_(resolver),
        counters_(counters),
        clock_(scheduler.clock),
        tasks_(scheduler.work, 8) {}

  // A program has looked the name up, and the answer is trusted.
  void note_hit(Place place) { note_use(place, false); }
  // The same where it is not. If the name is being checked, this waits for that and returns true.
  bool note_miss(Place place);
  // The origin has answered a miss for a name that had no entry.
  void note_answer(Place place, bool exists);
  void note_listing(const Inode& folder);
  // Whether a program has just looked up the entries of a listing one by one, as tar and du do.
  bool are_attributes_wanted();
  // If so, returns once those of a small folder's entries are trusted. They then reach the kernel
  // with the listing, which saves a request for each.
  void check_if_wanted(Inode& folder, std::span<const DirectoryEntry> entries);

  // A new entry has changed the folder. The kernel asks for its attributes before the next one.
  void note_new_file(const Inode& folder);
  // Waits for that, if it is under way.
  void await_attributes(const Inode& inode) { await(key_of(inode.id, "")); }

  // Waits for a check of that name, if one is under way, and returns whether there was one.
  bool await_check(Place place) { return await(key_of(place.folder.id, place.name)); }

  void stop();

 private:
  using Key = std::uint64_t;

  // Why a name is checked. Each has a budget of its own, so that one that does not pay cannot
  // starve the other.
  enum class Reason : std::uint8_t { kHistory, kSweep };

  // The lookups in one folder, for as long as one `revalidate`.
  struct Sweep {
    SteadyTime began;
    std::size_t misses = 0;
    std::size_t absences = 0;
    std::size_t allowance = 0;  // how many more of its entries may be checked
    std::size_t lead = 0;       // how many were allowed, and have not been used
    // How many entries are checked at once for the first time, where lookups may queue. It grows
    // while the program follows the sweep, and shrinks when that wants other names.
    std::size_t width = 0;
    // It goes from the entry after `first_name` to the folder's end, and on from its start.
    std::string first_name;
    std::string next_name;
    bool has_wrapped = false;
    bool is_over = false;
    bool is_scanning = false;
    bool wants_survey = false;
    bool was_surveyed = false;
  };
  struct Folder {
    SteadyTime used_at;
    std::optional<SteadyTime> listed_at;  // by a program
    std::string last_looked_up;           // since then
    Sweep sweep;
  };

  static Key key_of(FileId folder, std::string_view name) {
    return policy::UseHistory::key_of(std::to_underlying(folder), name);
  }

  policy::CheckBudget& budget(Reason reason) REQUIRES(mutex_) {
    return budgets_.at(std::to_underlying(reason));
  }
  void note_use(Place place, bool is_miss);
  // Of a lookup that needed a check.
  void note_order(Place place);
  bool await(Key key);
  Folder& folder_of(FileId id) REQUIRES(mutex_);
  Sweep& sweep_of(const Inode& folder, Duration revalidate) REQUIRES(mutex_);
  void note_miss_in_folder(Place place, bool is_new_name);
  void allow(FileId folder, Sweep& sweep, std::size_t checks) REQUIRES(mutex_);
  bool is_in_trouble(const Inode& folder);
  // Runs `work` in the background, unless the folder is gone or its origin is in trouble.
  void start(FileId folder, std::function<void(Inode&)> work);
  void start_checks(FileId folder, const std::vector<std::string>& names, Reason reason);
  void scan(Inode& folder);
  // Takes the next names that need a check, and moves the sweep past them. Unless the budget
  // `can_pay`, only those that cost it nothing.
  std::vector<std::string> advance(Inode& folder, Sweep& sweep, std::size_t count, bool can_pay);
  // One round after another, each as wide as the sweep allows.
  void check_in_rounds(Inode& folder, std::span<const std::string> names);
  // Those of `names` that still need a check and can be paid for. They count as under way until
  // finish().
  std::vector<std::string> claim(Inode& folder, std::span<const std::string> names, Reason reason);
  void finish(const Inode& folder, std::span<const std::string> names);

  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  Rules& rules_;
  NameChecker& checker_;
  Lister& lister_;
  Resolver& resolver_;
  Counters& counters_;
  const Clock& clock_;

  Mutex mutex_;
  CondVar finished_;
  policy::UseHistory history_ GUARDED_BY(mutex_);
  std::array<policy::CheckBudget, 2> budgets_ GUARDED_BY(mutex_);
  std::unordered_set<Key> under_way_ GUARDED_BY(mutex_);
  // The latest names that were checked ahead and that nobody has looked up since.
  std::unordered_map<Key, Reason> unused_ GUARDED_BY(mutex_);
  std::deque<Key> unused_order_ GUARDED_BY(mutex_);
  std::unordered_map<FileId, Folder> folders_ GUARDED_BY(mutex_);
  std::size_t lookups_in_order_ GUARDED_BY(mutex_) = 0;
  SteadyTime attributes_wanted_until_ GUARDED_BY(mutex_);
  TaskGroup tasks_;
};

}  // namespace nearfs::cache
