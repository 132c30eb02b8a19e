#include "cache/data/ranking.h"

#include <algorithm>
#include <map>
#include <unordered_map>

namespace nearfs::cache {
namespace {

// Pages are ranked only this finely, so that neighbours stay one range.
constexpr std::size_t kBandsOfPages = 8;

using ItemsByWorth = std::map<policy::Worth, std::vector<policy::ItemKey>>;

ItemsByWorth items_by_worth(auto& level, TenantId tenant) {
  ItemsByWorth items;
  level.with_policy(tenant, [&](const policy::EvictionPolicy& eviction) {
    eviction.appraise(
        [&](policy::ItemKey key, policy::Worth worth) { items[worth].push_back(key); });
  });
  return items;
}

float share_before(std::size_t place, std::size_t count) {
  return static_cast<float>(place) / static_cast<float>(count);
}

class Ranking {
 public:
  Ranking(Partition partition, ContentTable& contents) : contents_(contents) {
    contents.for_each_file([&](const ContentTag& tag) {
      if (partition_of(tag.file) != partition || tag.valid_bytes == 0) return true;
      const Held held{.file = tag.file,
                      .format = tag.format,
                      .size = tag.size,
                      .is_pinned = tag.is_pinned(),
                      .is_whole_copy = tag.valid_bytes == tag.size && tag.block_bytes == 0};
      if (tag.copy) copies_[tag.file] = held;
      if (tag.block_bytes > 0) paged_[tag.id] = held;
      return true;
    });
  }

  void add_copies(policy::Worth worth, std::span<const policy::ItemKey> keys) {
    for (std::size_t place = 0; place < keys.size(); ++place) {
      const auto copy = copies_.find(FileId{std::to_underlying(keys[place])});
      if (copy != copies_.end())
        add(copy->second, ranges_in_copy(copy->second), worth, share_before(place, keys.size()));
    }
  }

  void add_pages(policy::Worth worth, std::span<policy::ItemKey> keys) {
    for (std::size_t band = 0; band < kBandsOfPages; ++band) {
      const std::size_t first = keys.size() * band / kBandsOfPages;
      const std::size_t end = keys.size() * (band + 1) / kBandsOfPages;
      add_band(worth, keys.subspan(first, end - first), share_before(first, keys.size()));
    }
  }

  std::vector<RankedData> take() {
    std::ranges::stable_sort(ranked_, std::greater(), [](const RankedData& data) {
      return std::tuple(data.is_pinned, data.worth, -data.lateness);
    });
    return std::move(ranked_);
  }

 private:
  struct Held {
    FileId file{};
    PageFormat format;
    std::uint64_t size = 0;
    bool is_pinned = false;
    bool is_whole_copy = false;
  };

  RangeSet ranges_in_copy(const Held& held) {
    if (held.is_whole_copy) return RangeSet(kWholeFile);
    RangeSet ranges;
    if (const ContentRef content = contents_.find(held.file)) {
      contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
        if (!tag.place) ranges.add(content->format.bytes_of(page));
      });
    }
    return ranges;
  }

  void add_band(policy::Worth worth, std::span<policy::ItemKey> keys, float lateness) {
    std::ranges::sort(keys);
    const ContentId newest = contents_.newest_id();
    std::map<ContentId, RangeSet> by_content;
    for (const policy::ItemKey key : keys) {
      const PageAddress address = BlockLevel::address_of(key, newest);
      if (const auto held = paged_.find(address.content); held != paged_.end())
        by_content[address.content].add(held->second.format.bytes_of(address.page));
    }
    for (auto& [content, ranges] : by_content)
      add(paged_.at(content), std::move(ranges), worth, lateness);
  }

  void add(const Held& held, RangeSet ranges, policy::Worth worth, float lateness) {
    ranges.remove({held.size, UINT64_MAX});
    if (ranges.empty()) return;
    if (ranges.size() == held.size) ranges = RangeSet(kWholeFile);
    ranked_.push_back({held.file, std::move(ranges), held.is_pinned, worth, lateness});
  }

  ContentTable& contents_;
  std::unordered_map<FileId, Held> copies_;
  std::unordered_map<ContentId, Held> paged_;
  std::vector<RankedData> ranked_;
};

}  // namespace

std::vector<RankedData> rank_cached_data(Partition partition, ContentTable& contents,
                                         FileLevel& file_level, BlockLevel& block_level,
                                         std::size_t tenants) {
  Ranking ranking(partition, contents);
  for (std::size_t id = 0; id < tenants; ++id) {
    const auto tenant = static_cast<TenantId>(id);
    for (const auto& [worth, keys] : items_by_worth(file_level, tenant))
      ranking.add_copies(worth, keys);
    for (auto& [worth, keys] : items_by_worth(block_level, tenant)) ranking.add_pages(worth, keys);
  }
  return ranking.take();
}

}  // namespace nearfs::cache
