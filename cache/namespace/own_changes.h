// Two ways in which a version that the mount has itself given a file is kept from being taken for
// someone else's change, which would cost the file its cached data.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/namespace/resolver.h"
#include "cache/namespace/versions.h"

namespace nearfs::cache {

// Asking the origin for a file's version after every write would be too slow, so this asks once the
// writes pause. Until then, a change by someone else would be taken for part of ours. Thread-safe.
class DeferredStat {
 public:
  DeferredStat(Versions& versions, Scheduler& scheduler)
      : versions_(versions),
        clock_(scheduler.clock),
        task_(scheduler, [this](const std::stop_token&) { return settle_paused(); }) {}

  // After a write.
  void watch(const InodeRef& inode);

 private:
  TimedTask::Again settle_paused();

  Versions& versions_;
  const Clock& clock_;
  Mutex mutex_;
  std::unordered_map<FileId, std::weak_ptr<Inode>> watched_ GUARDED_BY(mutex_);
  TimedTask task_;
};

// A link, unlink or rename gives a file a new ctime, and so a new version. This makes that count as
// our own change, so that the file keeps its cached data. For one thread, which holds the file's
// lock_for_change().
class CtimeGuard {
 public:
  CtimeGuard(Resolver& resolver, Versions& versions) : resolver_(resolver), versions_(versions) {}

  // Before the origin is asked.
  Result<> watch(Inode& inode);
  // The same for a file that is about to lose its name in `folder`, and may outlive that.
  Result<> watch_if_it_survives(Inode& inode, Inode& folder);
  // Once the cache's names are as the origin's.
  void finish();

 private:
  Resolver& resolver_;
  Versions& versions_;
  Inode* inode_ = nullptr;
  std::optional<Versions::Change> change_;
};

}  // namespace nearfs::cache
