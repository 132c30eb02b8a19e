// Lists folders, and revalidates a folder's entries together. Thread-safe; callers hold no lock.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/namespace/case_aliases.h"
#include "cache/namespace/pending_names.h"
#include "cache/namespace/record_pruner.h"
#include "cache/namespace/rules.h"
#include "cache/namespace/unresolved_renames.h"

namespace nearfs::cache {

// Whether it is a name under which NFS or FUSE keeps a file that was deleted while open.
bool is_name_of_removed_file(std::string_view name);

class Lister {
 public:
  Lister(OriginTree& origin, MetadataStore& store, InodeTable& inodes, Paths& paths,
         Versions& versions, Names& names, UnresolvedRenames& renames, CaseAliases& aliases,
         Rules& rules, RecordPruner& pruner, PendingNames& pending, Scheduler& scheduler)
      : origin_(origin),
        store_(store),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        aliases_(aliases),
        rules_(rules),
        pruner_(pruner),
        pending_(pending),
        clock_(scheduler.clock),
        stats_(scheduler.work, 64) {}

  // Without "." and "..".
  Result<std::vector<DirectoryEntry>> list(Inode& folder);
  // For how much longer its entries may be given as its listing.
  Duration trust_in_listing(Inode& folder, Duration revalidate);
  // For how much longer a name without an entry is known not to exist. That is less where the
  // origin's listings lag behind its lookups.
  Duration trust_in_absence(Inode& folder, Duration revalidate);
  // Whether it had an entry for every name when the origin was last asked, however long ago.
  bool has_whole_listing(Inode& folder);
  // A lookup has found that trust in one of the folder's names ran out. Once so many have that
  // one listing is cheaper, all are revalidated, and this returns true.
  bool note_stale_lookup(Inode& folder, Duration revalidate);

 private:
  Result<std::vector<DirectoryEntry>> list_at_origin(Inode& folder);
  // With the folder's operation lock and its listing mutex held.
  Result<std::vector<DirectoryEntry>> relist(Inode& folder, const std::string& path);
  // Sorted.
  Result<std::vector<std::string>> names_at_origin(Inode& folder, const std::string& path,
                                                   OriginFile& directory);
  // `names` are sorted. Returns the other entries that stay, for the sake of dirty files.
  std::vector<DirectoryEntry> drop_all_but(Inode& folder, const std::vector<std::string>& names,
                                           QueryStamp asked);
  // Sets `entries`' ids and types, and removes those that are gone. False if any is unknown.
  bool revalidate_all(Inode& folder, const std::string& path, OriginFile& directory,
                      std::vector<DirectoryEntry>& entries);
  std::vector<DirectoryEntry> known_entries(const Inode& folder, std::size_t at_most);

  OriginTree& origin_;
  MetadataStore& store_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  CaseAliases& aliases_;
  Rules& rules_;
  RecordPruner& pruner_;
  PendingNames& pending_;
  const Clock& clock_;
  TaskGroup stats_;
};

}  // namespace nearfs::cache
