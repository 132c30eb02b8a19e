#include "policy/eviction/adaptive/adaptive_policy.h"

#include <algorithm>

namespace nearfs::policy {

void AdaptivePolicy::admit(ItemKey key, Weight weight, Priority priority, Time /*now*/) {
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

void AdaptivePolicy::touch(ItemKey key, Time /*now*/) {
  const SlabIndex index = items_.find(key);
  if (index != kNoIndex) tier_of(index).touch(index, false);
}

void AdaptivePolicy::favour(ItemKey key, Time /*now*/) {
  const SlabIndex index = items_.find(key);
  if (index != kNoIndex) tier_of(index).touch(index, true);
}

void AdaptivePolicy::erase(ItemKey key) {
  const SlabIndex index = items_.find(key);
  if (index == kNoIndex) return;
  ledger_.erase(items_[index].usage, items_[index].weight);
  tier_of(index).remove(index);
  items_.erase(index);
}

void AdaptivePolicy::set_pinned(ItemKey key, bool pinned) {
  const SlabIndex index = items_.find(key);
  if (index != kNoIndex) tier_of(index).set_pinned(index, pinned);
}

std::optional<ItemKey> AdaptivePolicy::evict(Priority at_most, Time /*now*/) {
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

bool AdaptivePolicy::mark(ItemKey key, UsageFlag flag) {
  const SlabIndex index = items_.find(key);
  if (index == kNoIndex) return false;
  Item& item = items_[index];
  const Usage before = item.usage;
  item.usage = ledger_.mark(before, flag, item.weight);
  return item.usage != before;
}

void AdaptivePolicy::remember(const std::function<void(Recollection)>& sink) const {
  for (const std::optional<Tier>& tier : tiers_) {
    if (tier) tier->remember(sink);
  }
}

void AdaptivePolicy::appraise(const std::function<void(ItemKey, Worth)>& sink) const {
  for (const std::optional<Tier>& tier : tiers_) {
    if (tier) tier->appraise(sink);
  }
}

void AdaptivePolicy::recall(Recollection recollection, Time /*now*/) {
  const SlabIndex index = items_.find(recollection.key);
  if (index == kNoIndex) return;
  tier_of(index).recall(index, recollection.state);
  // The flags are not stored, but this much follows from the standing.
  if (items_[index].standing == Tier::Standing::kProven) mark(recollection.key, UsageFlag::kHit);
}

Tier& AdaptivePolicy::tier_of(SlabIndex index) {
  std::optional<Tier>& tier = tiers_.at(items_[index].priority);
  return tier ? *tier : tier.emplace(items_);
}

}  // namespace nearfs::policy
