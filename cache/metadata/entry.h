// The answer to a lookup, with how long it may be relied on. A plain value.
#pragma once

#include "cache/metadata/inode.h"
#include "config/units.h"

namespace nearfs::cache {

struct Entry {
  InodeRef inode;  // null: there is no such name
  Attributes attributes;
  // What is left of `revalidate`, so that a cache above adds nothing to it.
  config::Duration name_trust{};
  config::Duration attributes_trust{};
  // The cache knows the file under a name that differs in case from the one that was looked up.
  bool is_other_spelling = false;
};

}  // namespace nearfs::cache
