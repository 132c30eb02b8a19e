// Whether a file is cached as a whole copy (the file level) or page by page (the block level). Pure
// functions.
#pragma once

#include <cstdint>

#include "config/config.h"

namespace nearfs::policy {

// The values are stored.
enum class Level : std::uint8_t { kFile = 0, kBlock = 1 };
inline constexpr std::size_t kLevelCount = 2;

struct Room {
  std::uint64_t total = 0;  // for both levels
  std::uint64_t idle = 0;
};

// A file that has, or is about to have, cached data.
struct Tenancy {
  config::CacheMode mode = config::CacheMode::kAuto;
  bool compressed = false;
  bool wanted_whole = false;  // pinned or warmed
  std::uint64_t size = 0;
  std::uint64_t resident_bytes = 0;
};

// What has been seen of its readers.
struct Demand {
  bool read_whole = false;  // streamed from its start, or to be prefetched whole
  std::uint32_t opens = 0;
  std::uint64_t hit_bytes = 0;
};

// A stream from a file's start that is this long is taken to go on to its end.
inline constexpr std::uint64_t kStreamedFromStart = 2 * config::kMiB;

Level first_level(const Tenancy& file, Room room);
// For a file at the block level.
bool should_move_up(const Tenancy& file, const Demand& demand, Room room);
// For a file at the file level that has grown: whether its new pages belong at the block level.
bool has_outgrown_file_level(const Tenancy& file, Room room);

// Which level gives up space, of two that hold data of the same priority.
Level level_over_its_share(std::uint64_t file_bytes, std::uint64_t block_bytes,
                           config::LevelShares shares);

}  // namespace nearfs::policy
