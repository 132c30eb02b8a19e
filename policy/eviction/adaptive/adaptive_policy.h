// Protects what is reused soon from what is only passing through, and turns into LRU as far as LRU
// would do better. Each priority is a Tier, which learns on its own. Not thread-safe.
#pragma once

#include <array>
#include <optional>

#include "policy/eviction/adaptive/tier.h"
#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

class AdaptivePolicy final : public EvictionPolicy {
 public:
  AdaptivePolicy() = default;
  // The tiers point at `items_`.
  AdaptivePolicy(const AdaptivePolicy&) = delete;
  AdaptivePolicy& operator=(const AdaptivePolicy&) = delete;

  void admit(ItemKey key, Weight weight, Priority priority, Time now) override;
  void touch(ItemKey key, Time now) override;
  void favour(ItemKey key, Time now) override;
  void erase(ItemKey key) override;
  void set_pinned(ItemKey key, bool pinned) override;
  std::optional<ItemKey> evict(Priority at_most, Time now) override;
  bool mark(ItemKey key, UsageFlag flag) override;

  bool contains(ItemKey key) const override { return items_.find(key) != kNoIndex; }
  std::size_t resident_items() const override { return items_.size(); }

  void remember(const std::function<void(Recollection)>& sink) const override;
  void recall(Recollection recollection, Time now) override;
  void appraise(const std::function<void(ItemKey, Worth)>& sink) const override;

 private:
  using Item = Tier::Item;

  Tier& tier_of(SlabIndex index);

  Tier::Table items_;
  std::array<std::optional<Tier>, kMaxPriority + 1> tiers_;  // each made when first needed
};

}  // namespace nearfs::policy
