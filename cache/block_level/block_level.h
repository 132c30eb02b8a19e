// Which pages the block level holds, in which chunk, and which should leave next. Thread-safe.
//
// Each stored page has a slot tag under its chunk and offset, from which a chunk's pages are found.
// A slot and its page's tag change as one.
#pragma once

#include "cache/block_level/chunk_store.h"
#include "cache/data/data_tags.h"
#include "cache/data/page_codec.h"
#include "cache/tenants/shared_eviction.h"

namespace nearfs::cache {

struct SlotTag {
  FileId file{};
  ContentId content{};
  PageIndex page = 0;
  std::uint32_t bytes = 0;
  policy::Priority priority = 0;
  bool pinned = false;
  config::TenantKey tenant{};

  static auto fields(auto& self, auto& visit) {
    return visit(self.file, self.content, self.page, self.bytes, self.priority, self.pinned,
                 Added{self.tenant});
  }
};

class BlockLevel {
 public:
  // A page's key in the eviction policy has room for this many in a file.
  static constexpr std::uint64_t kMostPages = std::uint64_t{1} << 28;

  BlockLevel(SharedEviction eviction, TagStore& tags, ChunkStore& chunks)
      : tags_(tags), chunks_(chunks), eviction_(std::move(eviction)) {}

  void put_slot(ChunkOffset where, const SlotTag& slot);
  // A page that is known already, because it is being rewritten or moved, keeps its standing.
  void admit(const SlotTag& slot, policy::Time now);
  // The page's bytes are no longer wanted there. Its standing lasts until forget().
  void release(PageAddress address, const PageTag& tag);
  void forget(PageAddress address);
  // A use, which is a hit too.
  void touch(PageAddress address);
  void mark(PageAddress address, policy::Usage flags);
  void favour(PageAddress address);
  // `newest` is the last id that any content was given.
  std::optional<PageAddress> take_victim(TenantId tenant, policy::Priority at_most,
                                         ContentId newest);
  static PageAddress address_of(policy::ItemKey item, ContentId newest);

  void for_each_slot(ChunkId chunk, const std::function<void(ChunkOffset, const SlotTag&)>& visit);
  // Of a chunk that is being removed.
  void erase_slot(ChunkOffset where);

  // After a mount. Returns what the chunks take.
  std::uint64_t load();
  // Forgets all that it holds.
  void start_afresh();
  // By tenant, rounded up to disk blocks.
  std::vector<std::uint64_t> used_bytes();
  LevelUsage usage(TenantId tenant, bool takes_departures);
  void with_policy(TenantId tenant, const std::function<void(policy::EvictionPolicy&)>& use);
  std::uint64_t pages();

 private:
  struct Release {
    policy::ItemKey key{};
    ChunkId chunk{};
    std::uint32_t bytes = 0;
  };

  TagStore& tags_;
  ChunkStore& chunks_;

  std::mutex mutex_;  // guards all that follows
  SharedEviction eviction_;
  // Until the load ends, which may or may not have counted each.
  std::optional<std::vector<Release>> early_releases_{std::in_place};
};

}  // namespace nearfs::cache
