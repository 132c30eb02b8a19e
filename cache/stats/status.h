// A snapshot of a cache, as plain values.
#pragma once

#include <cstdint>

namespace nearfs::cache {

struct LevelStatus {
  std::uint64_t used_bytes = 0;
  std::uint64_t items = 0;  // files or pages
};

// Since the mount. Reads that the kernel answers itself (page cache, passthrough) are not seen.
struct Traffic {
  std::uint64_t read_opens = 0;    // of files that are not empty
  std::uint64_t cached_opens = 0;  // those of them that found the whole file in the cache
  std::uint64_t hit_bytes = 0;
  std::uint64_t miss_bytes = 0;
  std::uint64_t origin_read_bytes = 0;
  std::uint64_t origin_written_bytes = 0;
  std::uint64_t origin_calls = 0;
  std::uint64_t evictions = 0;
  std::uint64_t skipped_pages = 0;         // not cached, for lack of staging memory or of room
  std::uint64_t compression_attempts = 0;  // pages
  std::uint64_t moved_bytes = 0;           // rewritten to free the chunks that they were in
  std::uint64_t files_moved_up = 0;
  std::uint64_t damaged_pages = 0;  // failed their checksum or could not be read
  std::uint64_t cache_resets = 0;   // the tags were damaged, and the cache started afresh
};

struct ScrubTally {
  std::uint64_t checked_files = 0;
  std::uint64_t checked_bytes = 0;
  std::uint64_t damaged_files = 0;
  std::uint64_t damaged_pages = 0;
  bool tags_damaged = false;
};

struct Status {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t used_bytes = 0;      // the levels and the tags together
  std::uint64_t metadata_bytes = 0;  // the tags
  std::uint64_t staged_bytes = 0;    // in memory, on their way to the cache disk
  std::uint64_t pinned_bytes = 0;    // the sizes of the pinned files
  std::uint64_t pinnable_bytes = 0;  // the most that those may come to
  // Of files that should be pinned and are not, for lack of room, when they were last looked for.
  std::uint64_t unpinned_for_room_bytes = 0;
  LevelStatus file_level;
  LevelStatus block_level;
  bool origin_online = true;
  Traffic traffic;
};

}  // namespace nearfs::cache
