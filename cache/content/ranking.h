// Lists one origin's cached data in the order in which the eviction policies want to keep it. For
// one thread.
#pragma once

#include <unordered_map>

#include "cache/content/content_table.h"

namespace nearfs::cache {

struct RankedData {
  FileId file{};
  RangeSet ranges;  // kWholeFile if it is all of it
  bool is_pinned = false;
  policy::Worth worth;
  float lateness = 0;  // its place among those of that worth in its policy, from 0 to 1
};

class Ranking {
 public:
  struct File {
    FileId id{};
    PageFormat format;
    std::uint64_t size = 0;
    bool is_pinned = false;
    bool is_whole_copy = false;
    RangeSet pinned_parts;
  };

  // Pins, and then the hottest first. A file whose pages are evicted one by one may come several
  // times.
  static std::vector<RankedData> of(Partition partition, ContentTable& contents,
                                    const Levels& levels, std::size_t tenants);

  // For CacheLevel::rank(). The ranges come at `place` among `count` items of that worth.
  void add(const File& file, RangeSet ranges, policy::Worth worth, std::size_t place,
           std::size_t count);

  // The origin's files that have data, by what each level's items name them with.
  std::unordered_map<FileId, File> with_copy;
  std::unordered_map<ContentId, File> with_pages;

 private:
  std::vector<RankedData> ranked_;
};

}  // namespace nearfs::cache
