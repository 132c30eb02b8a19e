#include "policy/eviction/lru_policy.h"

#include <algorithm>

namespace nearfs::policy {
namespace {

// The order of the recollections is all that LRU knows. Their state only marks them as its own.
constexpr std::uint32_t kLruState = 0;

}  // namespace

void LruPolicy::Item::keep_weight(Weight weight) {
  constexpr Weight kMostUnits = (1U << kUnitBits) - 1;
  is_coarse = weight > kMostUnits;
  if (is_coarse) weight >>= kCoarseShift;
  units = weight & kMostUnits;
}

void LruPolicy::admit(ItemKey key, Weight weight, Priority priority, Time /*now*/) {
  priority = std::min(priority, kMaxPriority);
  SlabIndex index = items_.find(key);
  const bool is_new = index == kNoIndex;
  if (is_new) index = items_.insert(key, Item());
  Item& item = items_[index];
  if (is_new || item.priority != priority) {
    if (!is_new) dequeue(index);
    item.priority = priority & 0xFU;
    enqueue(index);
  }
  const Weight before = item.kept_weight();
  item.keep_weight(std::max<Weight>(weight, 1));
  ledger_.reweigh(item.usage, before, item.kept_weight());
}

void LruPolicy::touch(ItemKey key, Time /*now*/) {
  const SlabIndex index = items_.find(key);
  if (index == kNoIndex) return;
  dequeue(index);
  enqueue(index);
}

void LruPolicy::erase(ItemKey key) {
  const SlabIndex index = items_.find(key);
  if (index == kNoIndex) return;
  ledger_.erase(items_[index].usage, items_[index].kept_weight());
  dequeue(index);
  items_.erase(index);
}

void LruPolicy::set_pinned(ItemKey key, bool pinned) {
  const SlabIndex index = items_.find(key);
  if (index != kNoIndex) queue_of(index).set_pinned(items_, index, pinned);
}

std::optional<ItemKey> LruPolicy::evict(Priority at_most, Time /*now*/) {
  for (Priority priority = 0; priority <= std::min(at_most, kMaxPriority); ++priority) {
    const SlabIndex index = queues_.at(priority).oldest(items_);
    if (index == kNoIndex) continue;
    const ItemKey key = items_.key(index);
    ledger_.evict(items_[index].usage, items_[index].kept_weight());
    dequeue(index);
    items_.erase(index);
    return key;
  }
  return std::nullopt;
}

bool LruPolicy::mark(ItemKey key, UsageFlag flag) {
  const SlabIndex index = items_.find(key);
  if (index == kNoIndex) return false;
  Item& item = items_[index];
  const Usage before = item.usage;
  item.usage = ledger_.mark(before, flag, item.kept_weight());
  return item.usage != before;
}

void LruPolicy::remember(const std::function<void(Recollection)>& sink) const {
  for (const Queue& queue : queues_) {
    queue.for_each(items_,
                   [&](SlabIndex index) { sink({.key = items_.key(index), .state = kLruState}); });
  }
}

void LruPolicy::appraise(const std::function<void(ItemKey, Worth)>& sink) const {
  remember([&](Recollection one) { sink(one.key, {items_[items_.find(one.key)].priority}); });
}

// Each recalled item goes behind all others. Items with no recollection, which came after
// remember() was last called, thus end up as the most recent.
void LruPolicy::recall(Recollection recollection, Time /*now*/) {
  const SlabIndex index = items_.find(recollection.key);
  if (index == kNoIndex || recollection.state != kLruState) return;
  dequeue(index);
  queue_of(index).push_back(items_, index);
}

}  // namespace nearfs::policy
