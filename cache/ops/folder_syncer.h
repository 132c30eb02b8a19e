// fsync of a folder: makes its names durable, wherever each of them is kept. Thread-safe; callers
// hold no lock.
#pragma once

#include "cache/ops/change_router.h"

namespace nearfs::cache {

class FolderSyncer {
 public:
  FolderSyncer(Anchors& anchors, Resolver& resolver, DirtyTable& dirty, PendingTable& pending,
               Replayer& replayer, ChangeRouter& router)
      : anchors_(anchors),
        resolver_(resolver),
        dirty_(dirty),
        pending_(pending),
        replayer_(replayer),
        router_(router) {}

  Result<> sync(Inode& folder);

 private:
  Result<> sync_local_names(const Inode& folder);

  Anchors& anchors_;
  Resolver& resolver_;
  DirtyTable& dirty_;
  PendingTable& pending_;
  Replayer& replayer_;
  ChangeRouter& router_;
};

}  // namespace nearfs::cache
