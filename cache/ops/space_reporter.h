// What statfs shows: the origin's space, with what it has yet to get counted as used. Thread-safe.
#pragma once

#include "cache/ops/change_router.h"

namespace nearfs::cache {

class SpaceReporter {
 public:
  SpaceReporter(OriginTree& origin, Paths& paths, Rules& rules, DirtyTable& dirty,
                ChangeRouter& router, Executor& executor)
      : origin_(origin),
        paths_(paths),
        rules_(rules),
        dirty_(dirty),
        router_(router),
        checks_(executor, 1) {}

  // Of the origin's file system that the file lies in.
  Result<OriginSpace> space_around(const Inode& inode);

 private:
  std::uint64_t bytes_bound_for(const std::string& path);

  OriginTree& origin_;
  Paths& paths_;
  Rules& rules_;
  DirtyTable& dirty_;
  ChangeRouter& router_;
  TaskGroup checks_;  // behind an answer under `serve_stale`
};

}  // namespace nearfs::cache
