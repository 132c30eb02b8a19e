// A local file that is renamed or linked out of its `write: local` rule is *published*: it is made
// at the origin, and then destaged like any dirty file. Thread-safe; callers hold the locks for the
// change.
#pragma once

#include "cache/namespace/rules.h"
#include "cache/writeback/rename_log.h"

namespace nearfs::cache {

class Publisher {
 public:
  Publisher(OriginTree& origin, Paths& paths, Rules& rules, DirtyInodes& inodes, DirtyTable& table)
      : origin_(origin), paths_(paths), rules_(rules), inodes_(inodes), table_(table) {}

  // Publishes it if it is local, and `to` is under no such rule. One that takes the place of an
  // origin's file gets no benefit of the doubt.
  Result<> publish_if_leaving(const Inode& inode, const std::string& from, const std::string& to,
                              bool replaces_origin_file = false);
  // The same for the files in a folder that has been renamed. A failure is only logged.
  void publish_moved(const RenameLog::Affected& files, const Renaming& renaming);

 private:
  bool leaves_local_rule(const Inode& inode, const std::string& from, const std::string& to,
                         bool replaces_origin_file);
  // Gives it those of its names that the origin lacks. Returns its base.
  Result<Attributes> make_at_origin(DirtyFile& file, const std::vector<std::string>& paths);

  OriginTree& origin_;
  Paths& paths_;
  Rules& rules_;
  DirtyInodes& inodes_;
  DirtyTable& table_;
};

}  // namespace nearfs::cache
