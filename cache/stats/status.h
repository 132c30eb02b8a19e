// A snapshot of a cache, as plain values.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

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
  // Of the shared level, in blocks and their bytes.
  std::uint64_t shared_hits = 0;
  std::uint64_t shared_hit_bytes = 0;
  std::uint64_t shared_misses = 0;
  std::uint64_t shared_miss_bytes = 0;
  std::uint64_t shared_published_bytes = 0;
  std::uint64_t shared_rejected = 0;  // values that were not what their key names
  std::uint64_t shared_errors = 0;    // times that a server was left out, or declined data
};

struct SharedServerStatus {
  std::string address;
  bool is_online = true;
};

struct ScrubTally {
  std::uint64_t checked_files = 0;
  std::uint64_t checked_bytes = 0;
  std::uint64_t damaged_files = 0;
  std::uint64_t damaged_pages = 0;
  std::uint64_t damaged_dirty_files = 0;  // which are kept
  bool tags_damaged = false;
};

// A file whose destage has failed, and is tried again.
struct DestageProblem {
  std::string path;  // from the mount's root
  std::string cause;
  std::uint64_t dirty_bytes = 0;
  std::uint32_t attempts = 0;
  bool is_permanent = false;  // waiting will not mend it: a quota, a permission, damage
};

// A file that changed at the origin while it was dirty.
struct Conflict {
  std::string path;
  std::string kept_as;   // the version written through the mount; `path` if that had been deleted
  bool is_whole = true;  // else the parts that were neither written nor cached are not its own
};

// Of one origin, unless it says otherwise.
struct WriteBackStatus {
  std::uint64_t dirty_bytes = 0;  // that the origin lacks
  std::uint64_t dirty_files = 0;
  std::uint64_t local_bytes = 0;  // under `write: local`; in neither of the above
  std::uint64_t local_files = 0;
  std::uint64_t disk_bytes = 0;         // that both kinds take, for all origins
  std::uint64_t write_space_bytes = 0;  // for all origins
  std::uint64_t limit_bytes = 0;        // this origin's part of it
  std::string pace;                     // idle, trickle, brisk or full
  std::uint64_t destages_in_flight = 0;
  std::uint64_t destage_limit = 0;
  std::uint64_t waiting_writers = 0;
  std::uint64_t destaged_bytes = 0;  // since the mount
  std::uint64_t failing_files = 0;
  std::vector<DestageProblem> problems;  // the first few of those
  std::uint64_t conflict_count = 0;      // since the mount
  std::vector<Conflict> conflicts;       // the latest few
  // Dirty files, of the whole cache, that only `nearfs recover` can reach: their name is lost or
  // taken, or their origin is not mounted.
  std::uint64_t stranded_files = 0;
};

struct TenantStatus {
  std::string name;
  std::uint64_t used_bytes = 0;
};

struct Status {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t used_bytes = 0;      // the levels, the tags and dirty data together
  std::uint64_t metadata_bytes = 0;  // the tags
  std::uint64_t staged_bytes = 0;    // in memory, on their way to the cache disk
  std::uint64_t pinned_bytes = 0;    // the sizes of the pinned files
  std::uint64_t pinnable_bytes = 0;  // the most that those may come to
  // Of files that should be pinned and are not, for lack of room, when they were last looked for.
  std::uint64_t unpinned_for_room_bytes = 0;
  LevelStatus file_level;
  LevelStatus block_level;
  // `default` first. It has what the others do not of the levels, garbage included.
  std::vector<TenantStatus> tenants;
  std::vector<SharedServerStatus> shared_servers;  // empty without a shared level
  bool origin_online = true;
  Traffic traffic;
  WriteBackStatus write_back;
};

}  // namespace nearfs::cache
