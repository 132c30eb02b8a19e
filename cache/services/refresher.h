// Asks the origin again, now, about all that the cache knows at and below a path, and tells the
// kernel what has changed. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/check_behind.h"
#include "cache/services/warmer.h"

namespace nearfs::cache {

class Refresher {
 public:
  Refresher(OriginTree& origin, InodeTable& inodes, Paths& paths, Names& names,
            CaseAliases& aliases, Lister& lister, Resolver& resolver, CheckBehind& checks,
            Invalidations& invalidations, Scheduler& scheduler)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        names_(names),
        aliases_(aliases),
        lister_(lister),
        resolver_(resolver),
        checks_(checks),
        invalidations_(invalidations),
        executor_(scheduler.work),
        clock_(scheduler.clock),
        repeater_(scheduler,
                  [this](const std::stop_token& stop) { return repeat_what_is_due(stop); }) {}

  // Returns once the kernel has dropped what is out of date. A path need not exist. What cannot be
  // checked counts as failed, and is no longer trusted.
  void refresh(std::span<const std::string> paths, SharedTally& tally, const std::stop_token& stop);
  void stop() { repeater_.stop(); }

 private:
  struct Job {
    SharedTally& tally;
    const std::stop_token& stop;
  };

  void refresh_tree(const std::string& path, const Job& job);
  TimedTask::Again repeat_what_is_due(const std::stop_token& stop);
  // Checks the path's last name and its folder. Returns what it now leads to, which may be null.
  InodeRef refresh_path(const std::string& path, const Job& job);
  void refresh_below(const InodeRef& top, const Job& job);
  // Returns the folders in it that the cache knows.
  std::vector<InodeRef> refresh_entries(Inode& folder, const Job& job);
  void refresh_listing(Inode& folder, const Job& job);
  void refresh_attributes(const InodeRef& inode, const Job& job);
  void check(Inode* folder, std::span<const GivenAnswer> answers, const Job& job);
  GivenAnswer answer_for(Place place);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  CaseAliases& aliases_;
  Lister& lister_;
  Resolver& resolver_;
  CheckBehind& checks_;
  Invalidations& invalidations_;
  Executor& executor_;
  const Clock& clock_;

  // Where the origin's client answers from old listings, each path is refreshed once more when
  // those have expired. Otherwise `revalidate: never` would keep them for good.
  Mutex mutex_;
  std::map<std::string, SteadyTime> repeats_ GUARDED_BY(mutex_);
  TimedTask repeater_;
};

}  // namespace nearfs::cache
