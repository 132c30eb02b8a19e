// What the levels hold, in the order in which their policies want to keep it. Thread-safe.
#pragma once

#include "cache/data/content_table.h"

namespace nearfs::cache {

struct RankedData {
  FileId file{};
  RangeSet ranges;  // kWholeFile if it is all of it
  bool is_pinned = false;
  policy::Worth worth;
  float lateness = 0;  // its place among those of that worth in its policy, from 0 to 1
};

// Of one origin: pins, and then the hottest first. A file at the block level may come several
// times.
std::vector<RankedData> rank_cached_data(Partition partition, ContentTable& contents,
                                         FileLevel& file_level, BlockLevel& block_level,
                                         std::size_t tenants);

}  // namespace nearfs::cache
