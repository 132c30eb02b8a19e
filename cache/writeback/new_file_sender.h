// Makes at the origin what a deferred change has made in the cache: a file, a folder, a symbolic
// link or a special file. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/xattrs.h"
#include "cache/writeback/destager.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

class NewFileSender {
 public:
  struct Made {
    Observation seen;
    OriginFileRef file;       // of a regular file, open for writing
    bool is_ours = true;      // else it may be a folder that another host has made
    bool is_claimed = false;  // from the Destager, by adopt()
  };

  NewFileSender(OriginTree& origin, Paths& paths, Versions& versions, Xattrs& xattrs,
                Invalidations& invalidations, PendingInodes& inodes, PendingTable& table,
                DirtyTable& dirty, Destager& destager)
      : origin_(origin),
        paths_(paths),
        versions_(versions),
        xattrs_(xattrs),
        invalidations_(invalidations),
        inodes_(inodes),
        table_(table),
        dirty_(dirty),
        destager_(destager) {}

  // Fails with EEXIST if the name is taken. `has_asked` is set once the origin may have made it.
  Result<Made> make(const Inode& inode, Place place, bool& has_asked);
  // What the origin has under that name, if that is what make() would have left. Taking it over
  // then loses nothing, whoever has made it.
  Result<std::optional<Made>> find_made(const Inode& inode, Place place);
  // The file is from now on one of the origin's.
  void adopt(const InodeRef& inode, Place place, Made& made);
  // After that, once its step has ended.
  void send_data(const Inode& inode, Made made);

 private:
  // The edits that give it the rights that the mount has shown, where the origin gives others.
  void correct_access(PendingRecord& record, const Attributes& shown, const Attributes& made,
                      const Inode& folder, const Result<std::string>& default_acl);

  OriginTree& origin_;
  Paths& paths_;
  Versions& versions_;
  Xattrs& xattrs_;

  Invalidations& invalidations_;
  PendingInodes& inodes_;
  PendingTable& table_;
  DirtyTable& dirty_;
  Destager& destager_;
};

}  // namespace nearfs::cache
