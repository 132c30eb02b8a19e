// Which of the origin's file systems a file lies in. The caller holds no inode's mutex.
#pragma once

#include "cache/metadata/names.h"
#include "cache/origin/origin_tree.h"

namespace nearfs::cache {

// A path in the same file system. It costs nothing while the origin is only one.
inline std::string mount_path_of(OriginTree& origin, Names& names, Inode& inode) {
  return origin.has_submounts() ? names.path_of(inode).value_or("") : "";
}

inline const Traits& traits_of(OriginTree& origin, Names& names, Inode& inode) {
  return origin.traits_at(mount_path_of(origin, names, inode));
}

}  // namespace nearfs::cache
