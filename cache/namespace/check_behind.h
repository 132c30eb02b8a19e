// Checks answers that the kernel has been given against the origin, and tells it of those that no
// longer hold. Thread-safe; callers hold no lock.
#pragma once

#include <map>

#include "cache/namespace/resolver.h"

namespace nearfs::cache {

// What the kernel may believe of one name in a folder.
struct GivenAnswer {
  std::string name;
  InodeRef inode;  // null: there is no such name
  Attributes attributes;
};

class CheckBehind {
 public:
  struct Outcome {
    std::size_t changed = 0;
    // The indexes of the answers that could not be checked, and why.
    std::vector<std::pair<std::size_t, Error>> failures;
  };

  CheckBehind(InodeTable& inodes, NameChecker& checker, Lister& lister, Resolver& resolver,
              Invalidations& invalidations, Scheduler& scheduler)
      : inodes_(inodes),
        checker_(checker),
        lister_(lister),
        resolver_(resolver),
        invalidations_(invalidations),
        clock_(scheduler.clock),
        folders_(scheduler.work, 4),
        starter_(scheduler, [this](const std::stop_token&) { return start_after_lull(); }) {}

  // These two have it checked soon, in the background. They return false, and do nothing, if too
  // many wait already. The folder of the root's own attributes is kNoParent.
  bool add(FileId folder, GivenAnswer answer);
  bool add_listing(const Inode& folder);

  // Asks the origin about each, however lately that was done. `folder` is null for the root's own
  // attributes.
  Outcome check_now(Inode* folder, std::span<const GivenAnswer> answers);

  void stop();

 private:
  struct Waiting {
    std::map<std::string, GivenAnswer> answers;
    bool has_listing = false;
  };

  Waiting* room_in(FileId folder) REQUIRES(mutex_);
  TimedTask::Again start_after_lull();
  void check_folder(FileId id, Waiting waiting, const std::stop_token& stop);
  Result<> check_alone(Inode* folder, const GivenAnswer& answer, WallTime since);
  // Returns whether it has changed.
  bool tell_kernel(Inode* folder, const GivenAnswer& answer);

  InodeTable& inodes_;
  NameChecker& checker_;
  Lister& lister_;
  Resolver& resolver_;
  Invalidations& invalidations_;
  const Clock& clock_;

  Mutex mutex_;
  std::map<FileId, Waiting> waiting_ GUARDED_BY(mutex_);
  std::size_t unchecked_ GUARDED_BY(mutex_) = 0;  // answers that wait or are being checked
  SteadyTime first_added_at_ GUARDED_BY(mutex_);
  SteadyTime last_added_at_ GUARDED_BY(mutex_);
  TaskGroup folders_;
  TimedTask starter_;
};

}  // namespace nearfs::cache
