// Lists folders, and revalidates a folder's entries together. Thread-safe; callers hold no lock.
#pragma once

#include "cache/base/worker_pool.h"
#include "cache/metadata/pruner.h"
#include "cache/metadata/spellings.h"
#include "cache/rules/rules.h"

namespace nearfs::cache {

class Lister {
 public:
  Lister(OriginTree& origin, TagStore& tags, InodeTable& inodes, Versions& versions, Names& names,
         Spellings& spellings, Rules& rules, Pruner& pruner)
      : origin_(origin),
        tags_(tags),
        inodes_(inodes),
        versions_(versions),
        names_(names),
        spellings_(spellings),
        rules_(rules),
        pruner_(pruner) {}

  // Without "." and "..".
  Result<std::vector<DirectoryEntry>> list(Inode& folder);
  // For how much longer its entries may be given as its listing.
  config::Duration trust_in_listing(Inode& folder, config::Duration revalidate);
  // For how much longer a name without an entry is known not to exist. That is less where the
  // origin's listings lag behind its lookups.
  config::Duration trust_in_absence(Inode& folder, config::Duration revalidate);
  // Whether it had an entry for every name when the origin was last asked, however long ago.
  bool has_whole_listing(Inode& folder);
  // A lookup has found that trust in one of the folder's names ran out. Once enough have to pay
  // for it, all are revalidated, and this returns true.
  bool note_stale_lookup(Inode& folder, config::Duration revalidate);

 private:
  // With the folder's `operation` and `listing` held.
  Result<std::vector<DirectoryEntry>> relist(Inode& folder, const std::string& path);
  // Sorted.
  Result<std::vector<std::string>> names_at_origin(Inode& folder, const std::string& path,
                                                   OriginFile& directory);
  // `names` are sorted. Returns the other entries that stay, for the sake of dirty files.
  std::vector<DirectoryEntry> drop_all_but(Inode& folder, const std::vector<std::string>& names,
                                           Asked asked);
  // Sets `entries`' ids and types, and removes those that are gone. False if any is unknown.
  bool revalidate_all(Inode& folder, const std::string& path, OriginFile& directory,
                      std::vector<DirectoryEntry>& entries);
  std::vector<DirectoryEntry> known_entries(const Inode& folder, std::size_t at_most);

  OriginTree& origin_;
  TagStore& tags_;
  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  Spellings& spellings_;
  Rules& rules_;
  Pruner& pruner_;
  WorkerPool pool_{64};
};

}  // namespace nearfs::cache
