// The level that packs pages into chunks and evicts them one by one. Evicting a page only leaves
// garbage in its chunk; compacting the chunk moves its other pages on and deletes its file.
// Thread-safe.
#pragma once

#include "cache/base/counters.h"
#include "cache/content/content_table.h"
#include "cache/levels/block/chunk_store.h"

namespace nearfs::cache {

class BlockLevel final : public CacheLevel {
 public:
  // A page's key in the eviction policy has room for this many in a file.
  static constexpr std::uint64_t kMostPages = std::uint64_t{1} << 28;

  BlockLevel(TenantEviction& its_eviction, MetadataStore& store, ChunkStore& chunks,
             ContentTable& contents, Counters& counters)
      : CacheLevel(its_eviction),
        store_(store),
        chunks_(chunks),
        contents_(contents),
        counters_(counters) {}

  Result<> read_page(Content& content, PageIndex page, const PageTag& tag,
                     std::span<char> payload) override;
  void mark(const Content& content, PageSpan pages, policy::Usage flags) override
      REQUIRES(content.mutex);
  bool discard_page(Content& content, PageIndex page, const PageTag& tag) override
      REQUIRES(content.mutex);
  void release_page(PageAddress address, const PageTag& tag) override;
  void forget_page(PageAddress address) override;
  void note_retired(const Content& content) override REQUIRES(content.mutex);
  bool evict(TenantId tenant, policy::Priority at_most) override;
  void free_content(Content& /*retired*/) override {}
  bool compact(Urgency urgency) override;
  std::size_t compaction_steps() override { return chunks_.count(); }
  std::uint64_t working_room() override;
  void clear() override;
  std::uint64_t load(bool after_crash) override;
  std::uint64_t folder_bytes() const override { return chunks_.folder_bytes(); }
  void rank(policy::Worth worth, std::span<policy::ItemKey> items, Ranking& ranking) override;

  // Whether that many bytes of the page are worth what they would evict.
  bool offer(const ContentTag& tag, PageIndex page, std::uint64_t bytes);
  // Records a page that has been appended to a chunk. One that is being rewritten or moved keeps
  // its place in the eviction order.
  void put_page(Content& content, PageIndex page, PageTag tag, const ChunkStore::Appended& appended)
      REQUIRES(content.mutex);
  // Gives the page its content's present priority, pin and tenant, if it is at this level.
  void refresh_slot(const Content& content, PageIndex page, const PageTag& tag)
      REQUIRES_SHARED(content.mutex);
  void touch(PageAddress address) { eviction.touch(key_of(address)); }
  void favour(PageAddress address) { eviction.favour(key_of(address)); }

 private:
  struct Release {
    policy::ItemKey key{};
    ChunkId chunk{};
    std::uint32_t bytes = 0;
  };

  static policy::ItemKey key_of(PageAddress address) {
    return policy::ItemKey{(std::to_underlying(address.content) * kMostPages) + address.page};
  }
  void admit(const SlotTag& slot);
  bool is_worth_compacting(const ChunkStore::Candidate& candidate, Urgency urgency) const;
  void move_page(BlockPlace from, const SlotTag& slot);

  MetadataStore& store_;
  ChunkStore& chunks_;
  ContentTable& contents_;
  Counters& counters_;
  // Only the thread that is making room uses these two.
  std::deque<ChunkId> latest_victims_;  // the chunks of the pages that were evicted last
  std::vector<char> payload_;

  Mutex mutex_;
  // Set until load() ends. Releases wait here, since it may or may not have counted their pages.
  std::optional<std::vector<Release>> early_releases_ GUARDED_BY(mutex_){std::in_place};
};

}  // namespace nearfs::cache
