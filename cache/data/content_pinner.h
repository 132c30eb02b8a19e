// Pins contents, whole or in parts, and tells the levels of a content's rank: its priority, its
// pins and its tenant, which decide when it is evicted. Thread-safe.
#pragma once

#include "cache/content/content_table.h"
#include "cache/levels/block/block_level.h"
#include "cache/levels/file/copy_index.h"

namespace nearfs::cache {

class ContentPinner {
 public:
  ContentPinner(ContentTable& contents, CopyIndex& copy_index, BlockLevel& block_level,
                SpaceLedger& space)
      : contents_(contents), copy_index_(copy_index), block_level_(block_level), space_(space) {}

  // Pinning does nothing if there is no room for the pin.
  void set_pinned(const ContentRef& content, bool is_pinned);
  // Pins it at that size, or unpins it. Call refresh_slots() afterwards.
  void set_pin(Content& content, std::optional<std::uint64_t> size) REQUIRES(content.mutex);
  // Returns whether they have changed. They do not if all of it is pinned, or there is no room.
  bool set_pinned_parts(Content& content, const RangeSet& parts);
  // Saves the tag after a change that eviction must know of.
  void save_and_readmit(Content& content) REQUIRES(content.mutex);
  // Gives its pages at the block level its present rank, if that has changed.
  void refresh_slots(Content& content) { refresh_slots(content, {}, {}); }

 private:
  // What the slots of a content's pages repeat of its tag: priority, pin, pinned parts and tenant.
  using Rank = std::tuple<policy::Priority, bool, RangeSet, config::TenantKey>;

  static Rank rank_of(const ContentTag& tag);
  // If `changed` is not empty, only those pages differ from the rank `changed_to`.
  void refresh_slots(Content& content, RangeSet changed, const Rank& changed_to);

  ContentTable& contents_;
  CopyIndex& copy_index_;
  BlockLevel& block_level_;
  SpaceLedger& space_;
};

}  // namespace nearfs::cache
