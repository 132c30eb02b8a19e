// Gets a database out of the tags' folder, whatever state that is in.
#pragma once

#include "cache/cache_folder.h"
#include "cache/tags/database.h"

namespace nearfs::cache {

struct OpenedTags {
  std::unique_ptr<Database> database;  // null if the disk takes none
  std::string damage;                  // what was wrong with the one that was there, if anything
};

// Deletes cached data if that is what it takes to make room, and the tags if they are damaged.
Setup<OpenedTags> open_tags(const CacheFolder& folder, std::uint64_t capacity);
// Deletes the tags that are there. Null if the disk takes no new ones.
std::unique_ptr<Database> create_tags(const CacheFolder& folder, std::uint64_t capacity);

}  // namespace nearfs::cache
