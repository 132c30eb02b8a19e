// What a cache folder holds, seen from outside, and deleting one. Every function is thread-safe.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "cache/base/clock.h"
#include "cache/base/result.h"
#include "cache/store/cache_folder.h"

namespace nearfs::cache {

// Dirty and local files: those whose only copy is in the cache.
struct UnsentData {
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
};

struct CacheInventory {
  std::filesystem::path dir;
  CacheMarker marker;
  bool is_in_use = false;
  std::uint64_t disk_bytes = 0;
  WallTime used_at;
  // Unset if there is no telling: it is in use, of a later format, or cannot be read.
  std::optional<UnsentData> unsent;
};

// Refuses a folder that is no cache.
UserResult<CacheInventory> take_inventory(const std::filesystem::path& dir);

// Refuses one that is in use or may hold the only copy of anything. Leaves files that are not
// nearfs's, and the folder too if there are any.
UserResult<CacheInventory> delete_cache(const std::filesystem::path& dir);

}  // namespace nearfs::cache
