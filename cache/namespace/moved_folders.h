// Follows folders that are renamed at the origin, so that they keep their inodes, their open
// handles and the cached data below them. It needs real inode numbers. Thread-safe; callers hold
// one of the locks of Paths.
//
// The old name may be found missing before the new one is met. So a folder that has lost its name
// is *set aside* with all that is below it, and is dropped only if it has not turned up after a
// while. Meanwhile nothing in it has a path, so a row of the metadata store leads to it after a
// crash.
#pragma once

#include <list>

#include "cache/base/scheduler.h"
#include "cache/namespace/names.h"
#include "cache/namespace/rules.h"

namespace nearfs::cache {

class MovedFolders {
 public:
  MovedFolders(OriginTree& origin, MetadataStore& store, InodeTable& inodes, Paths& paths,
               Versions& versions, Names& names, Rules& rules, ReviewQueue& reviews,
               Invalidations& invalidations, Scheduler& scheduler)
      : origin_(origin),
        store_(store),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        names_(names),
        rules_(rules),
        reviews_(reviews),
        invalidations_(invalidations),
        clock_(scheduler.clock),
        expiry_(scheduler, [this](const std::stop_token&) { return drop_expired(); }) {}

  // As those of Names, for what a lookup or a listing has found.
  InodeRef bind(Place place, const Observation& seen);
  void unbind(Place place, QueryStamp asked);

  // For when a path through `folder` has led nowhere: looks whether that, or a folder above it, has
  // been renamed within its parent. Returns whether its path has changed, or is now known to be
  // lost.
  bool find_again(Inode& folder);

  // Takes over what was set aside at a crash.
  void start();
  // Drops all that is set aside.
  void stop();

 private:
  struct Aside {
    InodeRef folder;
    NameInFolder former_name;
    SteadyTime since;
    bool was_searched_for = false;
  };

  // What the origin has at the path that the cache knows for a folder.
  struct Occupant {
    bool is_the_folder = false;
    std::optional<mode_t> other_type;
  };

  // Nothing if the origin does not say.
  std::optional<Occupant> occupant_of_path(const Inode& folder);
  bool set_aside(Place place, QueryStamp asked, std::optional<mode_t> successor);
  void keep_aside(InodeRef folder, NameInFolder former_name);
  void drop(InodeRef folder);
  void move_here(Place place, const Observation& seen);
  // The highest of `folder` and those above it that has lost its name, set aside. Null if none has.
  InodeRef highest_lost(Inode& folder);
  void search_former_parent(const Inode& lost);
  TimedTask::Again drop_expired();

  OriginTree& origin_;
  MetadataStore& store_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  Rules& rules_;
  ReviewQueue& reviews_;
  Invalidations& invalidations_;
  const Clock& clock_;

  Mutex mutex_;
  std::list<Aside> aside_ GUARDED_BY(mutex_);  // the oldest first
  TimedTask expiry_;
};

}  // namespace nearfs::cache
