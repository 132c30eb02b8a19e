// Sends a file's deferred changes of mode, owner, times and extended attributes to the origin.
// Thread-safe, but one step runs on a file at a time. Callers hold no lock.
//
// Sending an edit twice does no harm, so nothing is logged beforehand.
#pragma once

#include "cache/namespace/xattrs.h"
#include "cache/writeback/destager.h"
#include "cache/writeback/name_conflicts.h"

namespace nearfs::cache {

class AttributeSender {
 public:
  AttributeSender(Paths& paths, Versions& versions, Names& names, PendingNames& pending_names,
                  UnresolvedRenames& renames, Resolver& resolver, Xattrs& xattrs,
                  PendingInodes& inodes, PendingTable& table, DirtyTable& dirty, Destager& destager,
                  NameConflicts& conflicts)
      : paths_(paths),
        versions_(versions),
        names_(names),
        pending_names_(pending_names),
        renames_(renames),
        resolver_(resolver),
        xattrs_(xattrs),
        inodes_(inodes),
        table_(table),
        dirty_(dirty),
        destager_(destager),
        conflicts_(conflicts) {}

  // Sends all that it can, and fails with the first error.
  Result<> send(const InodeRef& inode, const AttributeEdits& edits);

 private:
  Result<> send_locked(const InodeRef& inode, const AttributeEdits& edits);
  Result<> note_gone(const InodeRef& inode);
  void forget(const InodeRef& inode, const AttributeEdits& sent);

  Paths& paths_;
  Versions& versions_;
  Names& names_;
  PendingNames& pending_names_;
  UnresolvedRenames& renames_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  PendingInodes& inodes_;
  PendingTable& table_;
  DirtyTable& dirty_;
  Destager& destager_;
  NameConflicts& conflicts_;
};

}  // namespace nearfs::cache
