// Goes ahead of a program that walks a folder: fetches the next small files, or has the cache disk
// read them, and lists the next folders. Thread-safe; callers hold no lock of the tree.
#pragma once

#include <list>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "cache/base/scheduler.h"
#include "cache/namespace/check_ahead.h"
#include "cache/ops/file_fetcher.h"
#include "policy/walk.h"

namespace nearfs::cache {

class DirectoryPrefetcher {
 public:
  DirectoryPrefetcher(InodeTable& inodes, Paths& paths, Names& names, Rules& rules, Lister& lister,
                      Resolver& resolver, CheckAhead& checks, FileFetcher& fetcher,
                      Scheduler& scheduler)
      : inodes_(inodes),
        paths_(paths),
        names_(names),
        rules_(rules),
        lister_(lister),
        resolver_(resolver),
        checks_(checks),
        fetcher_(fetcher),
        clock_(scheduler.clock),
        file_tasks_(scheduler.work, 32),
        folder_tasks_(scheduler.work, 4),
        scans_(scheduler.work, 2),
        expiry_(scheduler, [this](const std::stop_token&) { return end_idle_walks(); }) {}

  // A program begins to read a small file.
  void note_read(Inode& file, policy::Caller& caller) { visit(file, &caller, false); }
  // A program is about to list the folder.
  void note_listing(Inode& folder);
  // Starts nothing more, and does not wait.
  void pause() { is_paused_ = true; }
  // Lets go of all that it holds.
  void stop();

 private:
  using Ahead = FileFetcher::Prefetched;
  // A program. Each has its own Walk of a folder, since its rules may differ.
  struct Walker {
    uid_t user = 0;
    std::string program;

    auto operator<=>(const Walker&) const = default;
  };
  struct Walk {
    InodeRef folder;
    mode_t type = 0;  // of the entries that are visited
    Walker walker;
    policy::WalkLead lead;
    SteadyTime visited_at;
    std::string last_visited;
    std::string next_name;  // where the listing is taken up again
    bool is_out_of_order = false;
    // The entries that the program has had, which it is not likely to want again, up to a limit.
    std::unordered_set<FileId> visited;
    // It has come back to one, or passed that limit, and so reads at random unless it is in order.
    bool is_random = false;
    bool has_wrapped = false;
    bool is_at_end = false;
    bool is_scanning = false;
    bool is_over = false;
    std::shared_ptr<const policy::CallerSnapshot> caller;  // of files: whose rules apply
    std::unordered_map<FileId, Ahead> ahead;
  };
  using WalkRef = std::shared_ptr<Walk>;

  // `caller` is null for a folder. `is_at_hand` says that the visit needs nothing fetched.
  void visit(Inode& entry, policy::Caller* caller, bool is_at_hand);
  void scan(const WalkRef& walk);
  void fetch(const WalkRef& walk, const DirectoryEntry& listed);
  Ahead fetch_entry(Walk& walk, const InodeRef& entry);
  TimedTask::Again end_idle_walks();
  bool has_trusted_listing(Inode& folder);
  bool list_ahead(Inode& folder);

  // Walks that end go to `ended`, to be destroyed after the unlock.
  WalkRef walk_of(const InodeRef& folder, mode_t type, const Walker& walker,
                  std::list<WalkRef>& ended) REQUIRES(mutex_);
  void end_oldest(std::list<WalkRef>& ended) REQUIRES(mutex_);
  std::size_t wanted(const Walk& walk) const REQUIRES(mutex_);
  policy::WalkPayoff& payoff_of(mode_t type, const Walker& walker) REQUIRES(mutex_);

  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  Rules& rules_;
  Lister& lister_;
  Resolver& resolver_;
  CheckAhead& checks_;
  FileFetcher& fetcher_;
  const Clock& clock_;
  std::atomic<bool> is_paused_ = false;

  Mutex mutex_;                                  // guards every Walk too
  std::list<WalkRef> walks_ GUARDED_BY(mutex_);  // the latest visited first
  std::size_t unvisited_ GUARDED_BY(mutex_) = 0;
  FileId last_listed_ GUARDED_BY(mutex_){};
  SteadyTime last_listed_at_ GUARDED_BY(mutex_);
  std::map<Walker, policy::WalkPayoff> file_payoffs_ GUARDED_BY(mutex_);
  policy::WalkPayoff folder_payoff_ GUARDED_BY(mutex_){policy::kFolderWalk};

  TaskGroup file_tasks_;
  TaskGroup folder_tasks_;
  TaskGroup scans_;
  TimedTask expiry_;
};

}  // namespace nearfs::cache
