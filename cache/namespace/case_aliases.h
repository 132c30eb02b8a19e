// Where the origin ignores case, a file has many spellings. The cache knows it under one, and this
// leads the others there. Thread-safe.
//
// Two spellings are taken for one file only on the origin's word, which is asked anew for each
// folder: a server can export folders of both kinds, and a wrong guess would mix two files.
#pragma once

#include "cache/namespace/names.h"
#include "cache/namespace/paths.h"
#include "cache/origin/origin_tree.h"

namespace nearfs::cache {

class CaseAliases {
 public:
  CaseAliases(OriginTree& origin, InodeTable& inodes, Paths& paths, Names& names)
      : origin_(origin), inodes_(inodes), paths_(paths), names_(names) {}

  // For these, the caller holds no lock.
  // The name under which the cache knows what `place` leads to, or else the name as it is.
  Result<std::string> known_name(Place place);
  // Whether `place` leads to the file that the cache knows as `known`, in the same folder.
  Result<bool> leads_to(Place place, const std::string& known);

  // With the folder's operation lock and listing mutex held: gives known files the spellings that
  // the origin lists. `listed` is sorted.
  void follow_listing(Inode& folder, const std::vector<ListedName>& listed);

  // Nothing while there is no telling.
  std::optional<bool> seems_to_ignore_case(Inode& folder);
  // The kernel takes each spelling for a name of its own, and would go on trusting one when a file
  // is made, renamed or deleted under another. So it may keep only those that cannot go wrong.
  Entry for_kernel(Inode& folder, Entry entry);

 private:
  struct Answer {
    bool is_one_file = false;
    bool holds_for_folder = false;  // for all other names in it
  };

  void remember(Inode& folder, std::optional<bool> ignores_case);
  // With Paths::lock_for_use() held on the folder.
  Result<bool> are_one_file(Place place, const std::string& known);
  // Nothing if there is no telling.
  Result<std::optional<Answer>> ask_origin(Place place, const std::string& known);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Names& names_;
};

}  // namespace nearfs::cache
