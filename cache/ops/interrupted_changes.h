// Finds out what became of a change of names that was under way when the last daemon was killed.
// The kernel asks for it again, and it must not be made twice. Thread-safe; callers hold no lock.
//
// The kernel lets no program touch those names meanwhile, and the metadata store has lost nothing.
// So the change was made if the cache shows it, or if the origin does.
#pragma once

#include <filesystem>
#include <set>

#include "cache/namespace/resolver.h"
#include "cache/namespace/rule_enforcer.h"
#include "cache/ops/name_change.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

class InterruptedChanges {
 public:
  // `left_open` are the paths, from the origin's root, of the files that the last daemon had open
  // without a note.
  InterruptedChanges(OriginTree& origin, InodeTable& inodes, Paths& paths, Names& names,
                     PendingNames& pending_names, Resolver& resolver, PinMarks& marks,
                     RuleEnforcer& enforcer, PendingTable& pending, std::set<std::string> left_open)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        names_(names),
        pending_names_(pending_names),
        resolver_(resolver),

        marks_(marks),
        enforcer_(enforcer),
        pending_(pending),
        left_open_(std::move(left_open)) {}

  // Moves the names in the cache if a rename has reached the origin. Call it before anything else
  // asks the origin about them, which would take the file for deleted, and the new name for
  // another.
  void follow_rename(const NameChange& change);
  // Call it once the journals have been taken in.
  Progress progress_of(const NameChange& change);

 private:
  enum class Found : std::uint8_t { kNothing, kTheFile, kAnother, kNoAnswer };

  // What the origin has under that name. `file` may be null.
  Found look_at_origin(Place place, const Inode* file);
  FileId shown_at(Place place);
  // Whether the cache alone decides what that name leads to.
  bool is_only_in_cache(Place place);
  Progress progress_of_making(const NameChange& change, Place place);
  Progress progress_of_removal(const NameChange& change, Place place);
  Progress progress_of_rename(const NameChange& change, Place from, Place to);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
  PendingNames& pending_names_;
  Resolver& resolver_;

  PinMarks& marks_;
  RuleEnforcer& enforcer_;
  PendingTable& pending_;
  const std::set<std::string> left_open_;
};

}  // namespace nearfs::cache
