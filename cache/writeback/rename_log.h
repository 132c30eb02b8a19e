// Keeps the names in journals right through renames and unlinks. Before the origin is asked, each
// journal is told both outcomes and how to tell which it was, so a crash or a timeout leaves no
// dirty file under a wrong name. Thread-safe; callers hold the locks for the change.
#pragma once

#include "cache/namespace/unresolved_renames.h"
#include "cache/writeback/dirty_file_restorer.h"
#include "cache/writeback/dirty_table.h"

namespace nearfs::cache {

// A rename, or with an empty `to` an unlink.
struct Renaming {
  std::string from;
  std::string to;
  Inode& moved;
  Inode* replaced = nullptr;
};

class RenameLog {
 public:
  using Affected = std::vector<DirtyRef>;

  RenameLog(OriginTree& origin, Paths& paths, Anchors& anchors, DirtyTable& table,
            DirtyFileRestorer& restorer, Scheduler& scheduler)
      : origin_(origin),
        paths_(paths),
        anchors_(anchors),
        table_(table),
        restorer_(restorer),
        scheduler_(scheduler) {}

  // Before the origin is asked.
  Result<Affected> announce(const Renaming& renaming);
  // Once the tree is as `outcome` says. Also after a new hard link.
  void conclude(const Affected& files, const Result<>& outcome);

 private:
  Affected affected_by(const Renaming& renaming);
  // The path that the change takes from the origin, if any.
  Result<std::string> source_of(const Renaming& renaming);
  Result<> write_both_outcomes(const Affected& files, const Renaming& renaming);
  Result<> sync_names(const Affected& files);

  OriginTree& origin_;
  Paths& paths_;
  Anchors& anchors_;

  DirtyTable& table_;
  DirtyFileRestorer& restorer_;
  Scheduler& scheduler_;
};

}  // namespace nearfs::cache
