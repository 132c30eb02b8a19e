// Renames and removes names. Thread-safe; callers hold no lock.
//
// Both take the same steps: wait for what stands in the way, lock, tell the journals of dirty files
// what may happen, change the origin and the cache's tree, tell the journals what did, and then let
// pins and rules follow.
#pragma once

#include "cache/namespace/rule_enforcer.h"
#include "cache/writeback/destager.h"
#include "cache/writeback/publisher.h"

namespace nearfs::cache {

class Renamer {
 public:
  Renamer(OriginTree& origin, Paths& paths, Versions& versions, Names& names,
          UnresolvedRenames& renames, CaseAliases& aliases, Resolver& resolver, PinMarks& marks,
          RuleEnforcer& enforcer, DirtyTable& table, RenameLog& log, Publisher& publisher,
          Destager& destager)
      : origin_(origin),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        aliases_(aliases),
        resolver_(resolver),
        marks_(marks),
        enforcer_(enforcer),
        table_(table),
        log_(log),
        publisher_(publisher),
        destager_(destager) {}

  // Each name is as the program spelt it. `flags` are renameat2's.
  Result<> rename(Place spelt_from, Place spelt_to, unsigned flags);
  Result<> remove(Place spelt, bool is_folder);

 private:
  // A name in the spelling that the cache knows, and the file that has it, if any.
  struct Occupant {
    std::string name;
    InodeRef inode;
  };
  struct Rename;

  // Before the locks are taken.
  Result<Occupant> occupant_of(Place place);
  Result<> destage_before_unnaming(Inode* inode, bool must_be_clean);
  void await_closes(Inode* inode, Duration patience);
  Result<> prepare(Inode& moved, Inode* replaced, unsigned flags);
  bool may_wait_for_close(const Result<>& renamed, Inode& moved, Inode* replaced);

  // With them held.
  bool has_begun_destage(Inode* inode);
  Result<> rename_locked(const Rename& rename);
  Result<> prepare_dirty_files(const Rename& rename);
  Result<> rename_at_origin(const Rename& rename);
  void distrust_uncertain_names(const Rename& rename);
  Result<> remove_locked(Place place, bool is_folder, Inode* inode);
  Result<> remove_folder(const std::string& path, Inode& folder);

  OriginTree& origin_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  CaseAliases& aliases_;
  Resolver& resolver_;
  PinMarks& marks_;
  RuleEnforcer& enforcer_;
  DirtyTable& table_;
  RenameLog& log_;
  Publisher& publisher_;
  Destager& destager_;
};

}  // namespace nearfs::cache
