// Protects what is reused soon from what is only passing through, and turns into LRU as far as LRU
// would do better. Under loops and training epochs it keeps what it has. Each priority is a Tier,
// which learns on its own. Not thread-safe.
#include <algorithm>
#include <array>
#include <optional>

#include "policy/eviction/adaptive/tier.h"
#include "policy/eviction/policies.h"

namespace nearfs::policy {
namespace {

class AdaptivePolicy final : public TablePolicy<Tier::Item> {
 public:
  AdaptivePolicy() = default;
  // The tiers point at `items_`.
  AdaptivePolicy(const AdaptivePolicy&) = delete;
  AdaptivePolicy& operator=(const AdaptivePolicy&) = delete;

  bool offer(ItemKey key, Weight weight, Priority priority, Time now) override {
    if (contains(key)) return true;
    return tier_at(std::min(priority, kMaxPriority)).offer(key, std::max<Weight>(weight, 1), now);
  }

  void admit(ItemKey key, Weight weight, Priority priority, Time /*now*/) override {
    weight = std::max<Weight>(weight, 1);
    priority = std::min(priority, kMaxPriority);
    SlabIndex index = items_.find(key);
    if (index == kNoIndex) {
      index = items_.insert(key, Item());
      ledger_.reweigh(Usage::kFetch, 0, weight);
    } else {
      ledger_.reweigh(items_[index].usage, items_[index].weight, weight);
      if (items_[index].priority == priority) {
        tier_of(index).set_weight(index, weight);
        return;
      }
      tier_of(index).remove(index);
    }
    items_[index].weight = weight;
    items_[index].priority = priority;
    tier_of(index).admit(index);
  }

  void touch(ItemKey key, Time /*now*/) override {
    const SlabIndex index = items_.find(key);
    if (index != kNoIndex) tier_of(index).touch(index, false);
  }

  void favour(ItemKey key, Time /*now*/) override {
    const SlabIndex index = items_.find(key);
    if (index != kNoIndex) tier_of(index).touch(index, true);
  }

  void erase(ItemKey key) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return;
    ledger_.erase(items_[index].usage, items_[index].weight);
    tier_of(index).remove(index);
    items_.erase(index);
  }

  void set_pinned(ItemKey key, bool pinned) override {
    const SlabIndex index = items_.find(key);
    if (index != kNoIndex) tier_of(index).set_pinned(index, pinned);
  }

  std::optional<ItemKey> evict(Priority at_most, Time /*now*/) override {
    for (Priority priority = 0; priority <= std::min(at_most, kMaxPriority); ++priority) {
      std::optional<Tier>& tier = tiers_.at(priority);
      const SlabIndex index = tier ? tier->evict() : kNoIndex;
      if (index == kNoIndex) continue;
      const ItemKey key = items_.key(index);
      ledger_.evict(items_[index].usage, items_[index].weight);
      items_.erase(index);
      return key;
    }
    return std::nullopt;
  }

  void remember(const std::function<void(EvictionState)>& sink) const override {
    for (const std::optional<Tier>& tier : tiers_) {
      if (tier) tier->remember(sink);
    }
  }

  void recall(EvictionState saved, Time /*now*/) override {
    const SlabIndex index = items_.find(saved.key);
    if (index == kNoIndex) return;
    tier_of(index).recall(index, saved.state);
    // The flags are not stored, but this much follows from the standing.
    if (items_[index].standing == Tier::Standing::kProven) mark(saved.key, UsageFlag::kHit);
  }

  void appraise(const std::function<void(ItemKey, Worth)>& sink) const override {
    for (const std::optional<Tier>& tier : tiers_) {
      if (tier) tier->appraise(sink);
    }
  }

 private:
  Tier& tier_of(SlabIndex index) { return tier_at(items_[index].priority); }

  Tier& tier_at(Priority priority) {
    std::optional<Tier>& tier = tiers_.at(priority);
    return tier ? *tier : tier.emplace(items_);
  }

  std::array<std::optional<Tier>, kMaxPriority + 1> tiers_;  // each made when first needed
};

}  // namespace

std::unique_ptr<EvictionPolicy> make_adaptive_policy() {
  return std::make_unique<AdaptivePolicy>();
}

}  // namespace nearfs::policy
