// Finds and opens the origin's file that a dirty file is destaged to. If someone else has changed
// or deleted that, it is a conflict. Thread-safe; callers hold no lock.
#pragma once

#include "cache/writeback/conflicts.h"

namespace nearfs::cache {

class DestageTargets {
 public:
  DestageTargets(OriginTree& origin, Paths& paths, Versions& versions, UnresolvedRenames& renames,
                 DirtyInodes& inodes, Conflicts& conflicts, DestageStats& stats)
      : origin_(origin),
        paths_(paths),
        versions_(versions),
        renames_(renames),
        inodes_(inodes),
        conflicts_(conflicts),
        stats_(stats) {}

  // Fails with Abort::kTooEarly if nothing is wrong, but it cannot tell yet where the data must go.
  Result<DestageTarget> open(const DirtyRef& file);

 private:
  struct Found {
    OriginFileRef file;
    Observation seen;
  };

  Result<Found> ask_server_about(const OriginFileRef& file);
  Result<Found> find_by_path(const std::string& path);
  // Fails with ENOENT if none of its names is at the origin.
  Result<Found> find(const Inode& inode, const JournalHeader& header);
  Result<bool> is_still_ours(const DirtyFile& file, const JournalHeader& header, OriginFile& found,
                             const Attributes& seen);

  OriginTree& origin_;
  Paths& paths_;
  Versions& versions_;
  UnresolvedRenames& renames_;
  DirtyInodes& inodes_;
  Conflicts& conflicts_;
  DestageStats& stats_;
};

}  // namespace nearfs::cache
