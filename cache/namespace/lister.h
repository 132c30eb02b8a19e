// Lists folders. A listing has names, ids and types, and costs no call for each name; attributes
// are asked for apart from it. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/name_checker.h"
#include "cache/namespace/pending_names.h"

namespace nearfs::cache {

// Whether it is a name under which NFS or FUSE keeps a file that was deleted while open.
bool is_name_of_removed_file(std::string_view name);

class Lister {
 public:
  Lister(OriginTree& origin, MetadataStore& store, InodeTable& inodes, Paths& paths,
         Versions& versions, Names& names, UnresolvedRenames& renames, CaseAliases& aliases,
         Rules& rules, RecordPruner& pruner, PendingNames& pending, MovedFolders& moved,
         NameChecker& checker)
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
        moved_(moved),
        checker_(checker) {}

  // Without "." and "..". The origin is asked unless the listing is younger than `revalidate`,
  // which in the first is that of the folder's rule.
  Result<std::vector<DirectoryEntry>> list(Inode& folder) {
    return list(folder, rules_.revalidate(folder));
  }
  Result<std::vector<DirectoryEntry>> list(Inode& folder, Duration revalidate);
  // As the first, and then checks every entry whose attributes are unknown or no longer trusted.
  Result<std::vector<DirectoryEntry>> list_with_attributes(Inode& folder);
  // Asks the origin however lately that was done, and fails while it is away.
  Result<> list_again(Inode& folder);
  // Learns the names of a folder that no program has listed, unless it has more than `at_most`.
  // That does not count as a listing: a program that waits for a new file must still find it at
  // once.
  void survey(Inode& folder, std::size_t at_most);

  // For how much longer its entries may be given as its listing.
  Duration trust_in_listing(Inode& folder, Duration revalidate);
  // When a name without an entry was last known not to exist, by the folder's listing. That is
  // earlier where the origin's listings lag behind its lookups.
  WallTime absences_checked_at(Inode& folder);
  // Whether it had an entry for every name when the origin was last asked, however long ago.
  bool has_whole_listing(Inode& folder);
  // Whether a lookup of a name that has an entry would have to ask the origin.
  bool needs_check(Place place);
  // In the order of their names: as the origin had them, and after deferred changes.
  std::vector<DirectoryEntry> known_entries(const Inode& folder, std::size_t at_most = SIZE_MAX);
  std::vector<DirectoryEntry> shown_entries(const Inode& folder);

 private:
  using OpenFolder = NameChecker::OpenFolder;

  Result<std::vector<DirectoryEntry>> list_at_origin(Inode& folder, Duration revalidate);

  // For the rest, the caller holds the folder's operation lock and its listing mutex.

  // With `survey_limit`, as survey().
  Result<std::vector<DirectoryEntry>> relist(Inode& folder,
                                             std::optional<std::size_t> survey_limit = {});
  // Sorted. Those that the origin has not listed, but may have, are of an unknown type.
  Result<std::vector<ListedName>> names_at_origin(const OpenFolder& folder, std::size_t at_most);
  // One for each of `listed`. Its id is unset if only a stat can tell what it is.
  std::vector<DirectoryEntry> entries_for(Inode& folder, const std::vector<ListedName>& listed,
                                          const std::vector<DirectoryEntry>& known,
                                          bool doubts_new_names, bool is_listing);
  bool must_work_offline(Place place);
  bool is_replaced(const DirectoryEntry& known, const ListedName& listed);
  bool may_be_known_file(Place place, const ListedName& listed, dev_t device);
  // Returns whether the origin has answered for all.
  bool check_doubtful(const OpenFolder& folder, std::vector<DirectoryEntry>& entries);
  // Returns the other entries that stay, for the sake of dirty files.
  std::vector<DirectoryEntry> drop_all_but(Inode& folder, const std::vector<ListedName>& listed,
                                           QueryStamp asked);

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
  MovedFolders& moved_;
  NameChecker& checker_;
};

}  // namespace nearfs::cache
