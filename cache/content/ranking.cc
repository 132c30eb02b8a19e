#include "cache/content/ranking.h"

namespace nearfs::cache {

std::vector<RankedData> Ranking::of(Partition partition, ContentTable& contents,
                                    const Levels& levels, std::size_t tenants) {
  Ranking ranking;
  contents.for_each_file([&](const ContentTag& tag) {
    if (partition_of(tag.file) != partition || tag.valid_bytes == 0) return true;
    const File file{tag.file,
                    tag.format,
                    tag.size,
                    tag.is_pinned(),
                    tag.valid_bytes == tag.size && tag.block_bytes == 0,
                    tag.pinned_parts};
    if (tag.copy) ranking.with_copy[tag.file] = file;
    if (tag.block_bytes > 0) ranking.with_pages[tag.id] = file;
    return true;
  });
  for (std::size_t id = 0; id < tenants; ++id) {
    for (CacheLevel* const level : levels) {
      for (auto& [worth, items] : level->eviction.items_by_worth(static_cast<TenantId>(id)))
        level->rank(worth, items, ranking);
    }
  }
  std::ranges::stable_sort(ranking.ranked_, std::greater(), [](const RankedData& data) {
    return std::tuple(data.is_pinned, data.worth, -data.lateness);
  });
  return std::move(ranking.ranked_);
}

void Ranking::add(const File& file, RangeSet ranges, policy::Worth worth, std::size_t place,
                  std::size_t count) {
  ranges.remove({file.size, UINT64_MAX});
  const float lateness = static_cast<float>(place) / static_cast<float>(count);
  const auto add_some = [&](RangeSet some, bool is_pinned) {
    if (some.empty()) return;
    if (some.size() == file.size) some = RangeSet(kWholeFile);
    ranked_.push_back({file.id, std::move(some), is_pinned, worth, lateness});
  };
  RangeSet rest = ranges;
  rest.remove(file.pinned_parts);
  ranges.remove(rest);
  add_some(std::move(ranges), true);
  add_some(std::move(rest), file.is_pinned);
}

}  // namespace nearfs::cache
