// Makes, links, renames and removes names under `write: deferred`: in the change log, for the
// Replayer to send later. It asks the origin only what it cannot know. Thread-safe; callers hold no
// lock.
//
// Each fails with Abort::kNotLogged, and changes nothing, if the log has no room or its disk fails.
#pragma once

#include "cache/namespace/revalidator.h"
#include "cache/namespace/rule_enforcer.h"
#include "cache/ops/journal_maker.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

// A name in the spelling that the cache knows, and the file that has it, if any.
struct NameHolder {
  NameInFolder name;
  InodeRef folder;
  InodeRef inode;

  Place place() const { return {*folder, name.name}; }
};

// Who is asking, or else the file's owner.
Identity author_of_change(const Inode& inode);
// Commits a program's change.
Result<> log_change(PendingTable::Access& table);

class DeferredNames {
 public:
  DeferredNames(OriginTree& origin, InodeTable& inodes, Paths& paths, Names& names,
                Resolver& resolver, Revalidator& revalidator, Lister& lister, Xattrs& xattrs,
                PinMarks& marks, RuleEnforcer& enforcer, Invalidations& invalidations,
                PendingTable& table, DirtyTable& dirty, JournalMaker& journals, const Clock& clock)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        names_(names),
        resolver_(resolver),
        revalidator_(revalidator),
        lister_(lister),
        xattrs_(xattrs),
        marks_(marks),
        enforcer_(enforcer),
        invalidations_(invalidations),
        table_(table),
        dirty_(dirty),
        journals_(journals),
        clock_(clock) {}

  // For a name that the kernel has just looked up. `may_be_free` if it found nothing, or may have.
  Result<NameHolder> holder_of(Place place, bool may_be_free);

  Result<Entry> make(Place place, const NewNode& node, Creator creator);
  Result<Entry> link(const InodeRef& inode, Place place);
  Result<> remove(const NameHolder& name, bool is_folder);
  // `flags` are renameat2's, without RENAME_WHITEOUT.
  Result<> rename(const NameHolder& from, const NameHolder& to, unsigned flags);

 private:
  using Table = PendingTable::Access;

  Result<NameHolder> free_name(Place place);
  Result<> check_length(const NameHolder& name);
  Result<> check_is_empty(Inode& folder);
  Result<> check_same_file_system(const Inode& inode, const Inode& folder);
  Result<> check_still_holds(const NameHolder& name);
  PendingRecord new_record(const NameHolder& name, const NewNode& node, Creator creator);
  void note_entry_change(Table& table, const InodeRef& folder, FileTime now, int subfolders);
  void take_name_from(Table& table, const NameHolder& name, FileTime now, const Identity& author);
  void move_name(Table& table, const NameHolder& from, const NameHolder& to, FileTime now,
                 const Identity& author);
  // `unnamed` has lost a name by it, and may be null.
  Result<> commit(Table& table, const InodeRef& unnamed);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  Resolver& resolver_;
  Revalidator& revalidator_;
  Lister& lister_;
  Xattrs& xattrs_;
  PinMarks& marks_;
  RuleEnforcer& enforcer_;
  Invalidations& invalidations_;
  PendingTable& table_;
  DirtyTable& dirty_;
  JournalMaker& journals_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
