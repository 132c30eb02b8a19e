// What becomes of a deferred change that meets another host's. Nothing of theirs is touched: the
// pending record is changed so that its next step can succeed, or is given up, and the user is
// told. docs/deferred.md has the table. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/resolver.h"
#include "cache/writeback/destage_state.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

class NameConflicts {
 public:
  NameConflicts(OriginTree& origin, InodeTable& inodes, Paths& paths, Names& names,
                PendingNames& pending_names, Resolver& resolver, Invalidations& invalidations,
                PendingTable& table, DirtyTable& dirty, DestageStats& stats, const Clock& clock)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        names_(names),
        pending_names_(pending_names),
        resolver_(resolver),
        invalidations_(invalidations),
        table_(table),
        dirty_(dirty),
        stats_(stats),
        clock_(clock) {}

  // They have taken the name that the file was to get, so it gets another.
  void give_way(const InodeRef& inode, const NameInFolder& name, ConflictKind kind);
  // They have put a file in the place of the folder, so ours goes to the nearest one that is left
  // above it.
  void move_up(const InodeRef& inode, FileId folder);
  // They have changed or filled what we have deleted or replaced, so it stays. Without a `kind`,
  // nobody is told.
  void keep_theirs(const InodeRef& inode, const NameInFolder& name,
                   std::optional<ConflictKind> kind);
  // They have deleted or moved the file that had that name, which we have renamed or changed.
  // `replaced` was to make way for it, and now stays.
  void give_up(const InodeRef& inode, const NameInFolder& name, const InodeRef& replaced = nullptr);
  // They have deleted or moved a folder that we have filled, so it is made again. Fails with
  // ENOTDIR if a file is in the way.
  Result<> make_again(const InodeRef& folder);
  // Both have made the folder, and it now has what both put in it.
  void note_merge(const Inode& folder);

 private:
  FileId folder_left_above(FileId folder);
  void rename_ours(const InodeRef& inode, const NameInFolder& name, FileId into, ConflictKind kind);
  // Has the mount show what the origin has under a name that was hidden.
  void uncover(const NameInFolder& name);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  PendingNames& pending_names_;
  Resolver& resolver_;
  Invalidations& invalidations_;
  PendingTable& table_;
  DirtyTable& dirty_;
  DestageStats& stats_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
