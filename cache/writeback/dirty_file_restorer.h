// Gives a dirty file, in the cache's tree, the names that its journal says it has: after a mount,
// where the metadata store may have lost them, after a conflict, and once the outcome of an
// interrupted rename is known. Thread-safe; callers hold no lock.
#pragma once

#include "cache/journal/journal_store.h"
#include "cache/namespace/resolver.h"
#include "cache/writeback/dirty_table.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

class DirtyFileRestorer {
 public:
  DirtyFileRestorer(OriginTree& origin, InodeTable& inodes, Paths& paths, Versions& versions,
                    Names& names, UnresolvedRenames& renames, CaseAliases& aliases,
                    Resolver& resolver, Invalidations& invalidations, DirtyInodes& dirty_inodes,
                    DirtyTable& table, PendingTable& pending)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        aliases_(aliases),
        resolver_(resolver),
        invalidations_(invalidations),
        dirty_inodes_(dirty_inodes),
        table_(table),
        pending_(pending) {}

  // At a mount, the latest named journal first. False if another journal has its name, or the
  // origin's root is unknown. `known` is its file as InheritedJournals gives it, or null.
  bool take_in(FoundJournal& found, const InodeRef& known);
  // The same for a journal whose file a pending record names.
  void take_in_pending(FoundJournal& found, const InodeRef& inode);
  // After a rename or an unlink whose outcome is unknown.
  void resolve_later(const DirtyRef& file);
  // The folder that `path` lies in, made up where neither the cache nor the origin has it.
  Result<InodeRef> folder_of(const std::string& path, const Attributes& owner);
  // Gives the file exactly these names, in the cache and in its journal. `edit` runs with the locks
  // held, before the journal is told.
  Result<> set_names(const DirtyRef& file, const std::vector<std::string>& paths,
                     const std::function<void()>& edit);

 private:
  DirtyRef add(FoundJournal& found, const InodeRef& inode);
  // Fails only in an outage.
  Result<> resolve_rename(const DirtyRef& file);
  // Whether its pending rename has taken place. Nothing if only the origin can tell.
  std::optional<bool> has_happened(const JournalHeader& header);
  Result<> apply_outcome(const DirtyRef& file, const PendingRename& rename);
  InodeRef inode_for(const JournalHeader& header);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  CaseAliases& aliases_;
  Resolver& resolver_;
  Invalidations& invalidations_;
  DirtyInodes& dirty_inodes_;
  DirtyTable& table_;
  PendingTable& pending_;
};

}  // namespace nearfs::cache
