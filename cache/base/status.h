// A snapshot of a cache, as plain values. The table after a struct describes its members, and puts
// them in `nearfs status --json` and the metrics.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "cache/base/conflict.h"
#include "cache/base/fields.h"

namespace nearfs::cache {

struct LevelStatus {
  std::uint64_t used_bytes = 0;
  std::uint64_t items = 0;  // files or pages
};

// Since the mount. Reads that the kernel answers itself (page cache, passthrough) are not seen.
struct Traffic {
  std::uint64_t read_opens = 0;
  std::uint64_t cached_opens = 0;
  std::uint64_t hit_bytes = 0;
  std::uint64_t miss_bytes = 0;
  std::uint64_t origin_read_bytes = 0;
  std::uint64_t origin_written_bytes = 0;
  std::uint64_t origin_calls = 0;
  std::uint64_t stale_answers = 0;
  std::uint64_t checks_ahead = 0;
  std::uint64_t used_checks_ahead = 0;
  std::uint64_t waited_changes = 0;
  std::uint64_t waited_change_microseconds = 0;
  std::uint64_t deferred_changes = 0;
  std::uint64_t evictions = 0;
  std::uint64_t declined_bytes = 0;
  std::uint64_t expired_bytes = 0;
  std::uint64_t skipped_pages = 0;
  std::uint64_t compression_attempts = 0;
  std::uint64_t moved_bytes = 0;
  std::uint64_t files_moved_up = 0;
  std::uint64_t damaged_pages = 0;
  std::uint64_t cache_resets = 0;
  std::uint64_t shared_hits = 0;
  std::uint64_t shared_hit_bytes = 0;
  std::uint64_t shared_misses = 0;
  std::uint64_t shared_miss_bytes = 0;
  std::uint64_t shared_published_bytes = 0;
  std::uint64_t shared_rejected = 0;
  std::uint64_t shared_errors = 0;
};

inline constexpr std::tuple kTrafficFields{
    Field{&Traffic::read_opens, "read_opens", "read_opens_total",
          "Opens for reading of files that are not empty."},
    Field{&Traffic::cached_opens, "cached_opens", "cached_opens_total",
          "Opens for reading that found the whole file cached."},
    Field{&Traffic::hit_bytes, "hit_bytes", "hit_bytes_total",
          "Served by the daemon from the cache."},
    Field{&Traffic::miss_bytes, "miss_bytes", "miss_bytes_total",
          "Served by the daemon from the origin or the shared level."},
    Field{&Traffic::origin_read_bytes, "origin_read_bytes", "origin_read_bytes_total",
          "Read from the origins."},
    Field{&Traffic::origin_written_bytes, "origin_written_bytes", "origin_written_bytes_total",
          "Written to the origins."},
    Field{&Traffic::origin_calls, "origin_calls", "origin_calls_total", "Calls to the origins."},
    Field{&Traffic::stale_answers, "stale_answers", "stale_answers_total",
          "Expired answers that were given at once, under serve_stale."},
    Field{&Traffic::checks_ahead, "checks_ahead", "checks_ahead_total",
          "Names that were revalidated before a program asked for them."},
    Field{&Traffic::used_checks_ahead, "used_checks_ahead", "used_checks_ahead_total",
          "Of those, the names that a program then looked up."},
    Field{&Traffic::waited_changes, "waited_changes", "waited_changes_total",
          "Changes to names and attributes that waited for the origin."},
    Field{&Traffic::waited_change_microseconds, "waited_change_microseconds"},
    Field{&Traffic::deferred_changes, "deferred_changes", "deferred_changes_total",
          "Changes to names and attributes that were deferred."},
    Field{&Traffic::evictions, "evictions", "evictions_total", "Items dropped to make room."},
    Field{&Traffic::declined_bytes, "declined_bytes", "declined_bytes_total",
          "Fetched and not stored, since what it would have evicted is as useful."},
    Field{&Traffic::expired_bytes, "expired_bytes", "expired_bytes_total",
          "Dropped for having been unused for max_age."},
    Field{&Traffic::skipped_pages, "skipped_pages", "skipped_pages_total",
          "Pages not cached, for lack of room or staging memory."},
    Field{&Traffic::compression_attempts, "compression_attempts", "compression_attempts_total",
          "Pages that were compressed, whether or not they shrank."},
    Field{&Traffic::moved_bytes, "moved_bytes", "moved_bytes_total",
          "Rewritten to free the chunks that they were in."},
    Field{&Traffic::files_moved_up, "files_moved_up", "files_moved_up_total",
          "Files that went from the block level to the file level."},
    Field{&Traffic::damaged_pages, "damaged_pages", "damaged_pages_total",
          "Pages that failed their checksum or could not be read."},
    Field{&Traffic::cache_resets, "cache_resets", "cache_resets_total",
          "Times that the tags were damaged and the cache started afresh."},
};
// Reported only if there is a shared level. In JSON they are members of "shared".
inline constexpr std::tuple kSharedTrafficFields{
    Field{&Traffic::shared_hits, "hits", "shared_hits_total", "Blocks that the shared level had."},
    Field{&Traffic::shared_hit_bytes, "hit_bytes", "shared_hit_bytes_total",
          "Taken from the shared level."},
    Field{&Traffic::shared_misses, "misses", "shared_misses_total",
          "Blocks that the shared level lacked."},
    Field{&Traffic::shared_miss_bytes, "miss_bytes", "shared_miss_bytes_total",
          "Lacking at the shared level, and read from the origin."},
    Field{&Traffic::shared_published_bytes, "published_bytes", "shared_published_bytes_total",
          "Put into the shared level."},
    Field{&Traffic::shared_rejected, "rejected", "shared_rejected_total",
          "Values that were altered, or of another file."},
    Field{&Traffic::shared_errors, "errors", "shared_errors_total",
          "Times that a server was left out, or declined data."},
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
  std::uint64_t damaged_dirty_files = 0;  // these are kept, unlike damaged clean data
  bool tags_damaged = false;
};

// A file whose destage or deferred change has failed, and is tried again.
struct DestageProblem {
  std::string path;  // from the mount's root
  std::string cause;
  std::uint64_t dirty_bytes = 0;
  std::uint32_t attempts = 0;
  bool is_permanent = false;  // waiting will not mend it: a quota, a permission, damage
  std::string remedy;
};

// One file of which the origin has yet to get something.
struct PendingChange {
  std::string path;                  // as the mount shows it, or last did
  std::string type;                  // file, folder, symlink or special
  std::vector<std::string> changes;  // of create, link, rename, delete, attributes and write
  std::string from;                  // its path at the origin, if it is to be renamed
  std::uint64_t dirty_bytes = 0;
  std::uint64_t age_seconds = 0;
  std::string state;      // waiting, sending, offline, blocked, failing or stuck
  std::string waits_for;  // the path of what blocks it
  std::string cause;      // these three are of one that is failing or stuck
  std::string remedy;
  std::uint32_t attempts = 0;
};

struct PendingReport {
  std::uint64_t total = 0;
  std::vector<PendingChange> changes;  // perhaps only the first
};

// The dirty data of one origin. The members in kWriteSpaceFields are of the whole cache.
struct WriteBackStatus {
  std::uint64_t dirty_bytes = 0;
  std::uint64_t dirty_files = 0;
  std::uint64_t pending_changes = 0;  // files and folders whose names or attributes are deferred
  std::uint64_t local_bytes = 0;      // under `write: local`; not counted as dirty
  std::uint64_t local_files = 0;
  std::uint64_t disk_bytes = 0;
  std::uint64_t write_space_bytes = 0;
  std::uint64_t limit_bytes = 0;
  std::string pace;  // idle, trickle, brisk or full
  std::uint64_t destages_in_flight = 0;
  std::uint64_t destage_limit = 0;
  std::uint64_t waiting_writers = 0;
  std::uint64_t destaged_bytes = 0;  // since the mount
  std::uint64_t failing_files = 0;
  std::vector<DestageProblem> problems;  // the first few failing files
  std::uint64_t conflict_count = 0;      // since the mount
  std::vector<Conflict> conflicts;       // the latest few
  // Dirty files, of the whole cache, that only `nearfs recover` can reach: their name is lost or
  // taken, or their origin is not mounted.
  std::uint64_t stranded_files = 0;
};

inline constexpr std::tuple kWriteBackFields{
    Field{&WriteBackStatus::dirty_bytes, "dirty_bytes", "dirty_bytes",
          "Data that the origin has yet to get."},
    Field{&WriteBackStatus::dirty_files, "dirty_files", "dirty_files",
          "Files with changes that the origin has yet to get."},
    Field{&WriteBackStatus::pending_changes, "pending_changes", "pending_changes",
          "Files and folders whose new names or attributes the origin has yet to get."},
    Field{&WriteBackStatus::local_bytes, "local_bytes", "local_bytes",
          "Data that lives only in the cache."},
    Field{&WriteBackStatus::local_files, "local_files", "local_files",
          "Files that live only in the cache."},
    Field{&WriteBackStatus::limit_bytes, "dirty_limit_bytes", "dirty_limit_bytes",
          "This origin's part of the write space."},
    Field{&WriteBackStatus::pace, "destage_pace"},
    Field{&WriteBackStatus::destages_in_flight, "destages_in_flight", "destages_in_flight",
          "Destages under way."},
    Field{&WriteBackStatus::destage_limit, "destage_limit", "destage_limit",
          "How many destages may be under way."},
    Field{&WriteBackStatus::waiting_writers, "waiting_writers", "waiting_writers",
          "Writes that wait for room."},
    Field{&WriteBackStatus::destaged_bytes, "destaged_bytes", "destaged_bytes_total",
          "Dirty data sent to the origin."},
    Field{&WriteBackStatus::failing_files, "failing_files", "failing_files",
          "Files whose data or deferred changes could not be sent at the last attempt."},
    Field{&WriteBackStatus::conflict_count, "conflict_count", "conflicts_total",
          "Changes here that met a change at the origin."},
};
// These are of the whole cache, so their metrics have no mountpoint label.
inline constexpr std::tuple kWriteSpaceFields{
    Field{&WriteBackStatus::disk_bytes, "unsent_disk_bytes", "unsent_disk_bytes",
          "What dirty and local data take on the cache disk."},
    Field{&WriteBackStatus::write_space_bytes, "write_space_bytes", "write_space_bytes",
          "The limit on dirty data."},
    Field{&WriteBackStatus::stranded_files, "stranded_files", "stranded_files",
          "Dirty files that only nearfs recover can reach."},
};

struct TenantStatus {
  std::string name;
  std::uint64_t used_bytes = 0;
};

struct Status {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t metadata_bytes = 0;
  std::uint64_t staged_bytes = 0;
  std::uint64_t pinned_bytes = 0;
  std::uint64_t pinnable_bytes = 0;
  std::uint64_t unpinned_for_room_bytes = 0;  // as of the last search for files to pin
  LevelStatus file_level;
  LevelStatus block_level;
  // `default` first. It is charged all space in the levels that no other tenant is, garbage too.
  std::vector<TenantStatus> tenants;
  std::vector<SharedServerStatus> shared_servers;  // empty without a shared level
  bool origin_online = true;
  Traffic traffic;
  WriteBackStatus write_back;
};

inline constexpr std::tuple kSpaceFields{
    Field{&Status::capacity_bytes, "capacity_bytes", "capacity_bytes",
          "The limit on the cache's size."},
    Field{&Status::used_bytes, "used_bytes", "used_bytes",
          "The levels, the metadata, and dirty and local data."},
    Field{&Status::metadata_bytes, "metadata_bytes", "metadata_bytes",
          "Tags, attributes and listings."},
    Field{&Status::staged_bytes, "staged_bytes", "staged_bytes",
          "In memory, on the way to the cache disk."},
    Field{&Status::pinned_bytes, "pinned_bytes", "pinned_bytes",
          "The sizes of the pinned files, and of the pinned parts of others."},
    Field{&Status::pinnable_bytes, "pinnable_bytes", "pinnable_bytes",
          "The most that can be pinned."},
    Field{&Status::unpinned_for_room_bytes, "unpinned_for_room_bytes", "unpinned_for_room_bytes",
          "Files that should be pinned and do not fit."},
};

}  // namespace nearfs::cache
