// Asks the origin about many names of one folder at once. Thread-safe.
#pragma once

#include "cache/namespace/case_aliases.h"
#include "cache/namespace/moved_folders.h"
#include "cache/namespace/record_pruner.h"
#include "cache/namespace/unresolved_renames.h"

namespace nearfs::cache {

class NameChecker {
 public:
  // How many names of one folder are at the origin at once.
  static constexpr std::size_t kBatch = 32;
  // The most to give to one check(), since changes in the folder wait while it runs.
  static constexpr std::size_t kStep = 8 * kBatch;

  struct OpenFolder {
    Inode& inode;
    std::string path;
    OriginFileRef file;
  };

  NameChecker(OriginTree& origin, Paths& paths, Versions& versions, Names& names,
              UnresolvedRenames& renames, CaseAliases& aliases, MovedFolders& moved,
              RecordPruner& pruner, Scheduler& scheduler)
      : origin_(origin),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        aliases_(aliases),
        moved_(moved),
        pruner_(pruner),
        // Fewer than the origin takes at once, so that a program's own calls need not queue.
        stats_(scheduler.work, 40) {}

  // The caller holds no lock. A name is passed over if the origin will not say, or if it may be
  // another spelling of a file; a lookup deals with those.
  void check(Inode& folder, std::vector<std::string> names);

  // For these two, the caller holds Paths::lock_for_use() on the folder.

  // Follows a rename of it at the origin.
  Result<OpenFolder> open(Inode& folder, int flags);
  // Sets the entries' ids and types, and clears the names of those that are gone. Returns the
  // indexes of those of which the origin will say nothing.
  std::vector<std::size_t> check_entries(const OpenFolder& folder,
                                         std::span<DirectoryEntry* const> entries);

 private:
  Result<Attributes> stat(const OpenFolder& folder, const std::string& name, bool is_mountpoint);

  OriginTree& origin_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  CaseAliases& aliases_;
  MovedFolders& moved_;
  RecordPruner& pruner_;
  TaskGroup stats_;
};

}  // namespace nearfs::cache
