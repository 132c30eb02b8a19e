// Goes ahead of a program that walks a folder: fetches the next small files, or has the cache disk
// read them, and lists the next folders. Thread-safe; callers hold no lock of the tree.
#pragma once

#include <list>
#include <unordered_map>

#include "cache/base/task_group.h"
#include "cache/base/ticker.h"
#include "cache/io/frozen_caller.h"
#include "cache/io/open_file.h"
#include "policy/walk.h"

namespace nearfs::cache {

struct FileSystem;

class Scout {
 public:
  static constexpr std::uint64_t kLargestFile = 512 * config::kKiB;

  explicit Scout(FileSystem& file_system) : fs_(file_system) {}

  // A program begins to read a file of at most that size.
  void note_read(Inode& file, policy::Caller& caller);
  // A program is about to list the folder.
  void note_listing(Inode& folder);
  // Starts nothing more, and does not wait.
  void pause() { is_paused_ = true; }
  // Lets go of all that it holds.
  void stop();

 private:
  using Ahead = OpenFile::Ahead;
  // Each has a walk of its own, since its rules may differ.
  struct Walker {
    uid_t user = 0;
    std::string program;

    bool operator==(const Walker&) const = default;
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
    bool has_wrapped = false;
    bool is_at_end = false;
    bool is_scanning = false;
    bool is_over = false;
    std::shared_ptr<const FrozenCaller> caller;  // of files: whose rules apply
    std::unordered_map<FileId, Ahead> ahead;
  };
  using WalkRef = std::shared_ptr<Walk>;

  // `caller` is null for a folder.
  void visit(Inode& entry, policy::Caller* caller, bool is_at_hand);
  void scan(const WalkRef& walk);
  void fetch(const WalkRef& walk, const InodeRef& entry);
  void end_idle_walks();

  // With mutex_ held. Walks that end go to `ended`, to be let go after the lock.
  WalkRef walk_of(const InodeRef& folder, mode_t type, const Walker& walker,
                  std::list<WalkRef>& ended);
  void end_oldest(std::list<WalkRef>& ended);
  std::size_t wanted(const Walk& walk) const;
  policy::WalkPayoff& payoff_of(const Walk& walk) {
    return S_ISDIR(walk.type) ? folder_payoff_ : file_payoff_;
  }

  FileSystem& fs_;
  std::atomic<bool> is_paused_ = false;

  std::mutex mutex_;          // guards the six that follow, and every walk; taken after any other
  std::list<WalkRef> walks_;  // the latest visited first
  std::size_t unvisited_ = 0;
  FileId last_listed_{};
  SteadyTime last_listed_at_;
  policy::WalkPayoff file_payoff_{policy::kFileWalk};
  policy::WalkPayoff folder_payoff_{policy::kFolderWalk};

  TaskGroup file_tasks_{32};
  TaskGroup folder_tasks_{4};
  TaskGroup scans_{2};
  std::optional<Ticker> ticker_{std::in_place, std::chrono::seconds(1),
                                [this](const std::stop_token&) { end_idle_walks(); }};
};

}  // namespace nearfs::cache
