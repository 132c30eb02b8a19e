// Lists folders, and revalidates a folder's entries together. Thread-safe; callers hold no lock.
#pragma once

#include "cache/base/worker_pool.h"
#include "cache/metadata/pruner.h"
#include "cache/rules/rules.h"

namespace nearfs::cache {

class Lister {
 public:
  Lister(Origin& origin, TagStore& tags, InodeTable& inodes, Versions& versions, Names& names,
         Rules& rules, Pruner& pruner)
      : origin_(origin),
        tags_(tags),
        inodes_(inodes),
        versions_(versions),
        names_(names),
        rules_(rules),
        pruner_(pruner) {}

  // Without "." and "..".
  Result<std::vector<DirectoryEntry>> list(Inode& folder);
  // For how much longer a name without an entry is known not to exist.
  config::Duration trust_in_listing(Inode& folder, config::Duration revalidate);
  // Whether that was so when the origin was last asked, however long ago.
  bool has_whole_listing(Inode& folder);
  // A lookup has found that trust in one of the folder's names ran out. Once enough have to pay
  // for it, all are revalidated, and this returns true.
  bool note_stale_lookup(Inode& folder, config::Duration revalidate);

 private:
  // With the folder's `operation` and `listing` held.
  Result<std::vector<DirectoryEntry>> relist(Inode& folder, const std::string& path);
  // `names` are sorted. Returns the other entries that stay, for the sake of dirty files.
  std::vector<DirectoryEntry> drop_all_but(Inode& folder, const std::vector<std::string>& names,
                                           Asked asked);
  // Sets `entries`' ids and types, and removes those that are gone. False if any is unknown.
  bool revalidate_all(Inode& folder, OriginFile& directory, std::vector<DirectoryEntry>& entries);
  std::vector<DirectoryEntry> known_entries(const Inode& folder, std::size_t at_most);

  Origin& origin_;
  TagStore& tags_;
  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  Rules& rules_;
  Pruner& pruner_;
  WorkerPool pool_{64};
};

}  // namespace nearfs::cache
