// Evicts the least recently used item of the lowest priority. Not thread-safe.
#pragma once

#include <array>

#include "policy/eviction/eviction_policy.h"
#include "policy/eviction/eviction_queue.h"
#include "policy/eviction/item_table.h"

namespace nearfs::policy {

class LruPolicy final : public EvictionPolicy {
 public:
  void admit(ItemKey key, Weight weight, Priority priority, Time now) override;
  void touch(ItemKey key, Time now) override;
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
  // Only the ledger needs the weight, so it makes do with the bits that are spare: one too large
  // for them is kept in coarse units, and rounded down by less than one part in 4,000.
  struct Item {
    static constexpr unsigned kUnitBits = 22;
    static constexpr unsigned kCoarseShift = 32 - kUnitBits;

    ItemLinks links;
    Priority priority : 4 = 0;
    Usage usage : 3 = Usage::kFetch;
    bool is_coarse : 1 = false;
    Hold hold : 2 = Hold::kFree;
    Weight units : kUnitBits = 0;

    Weight kept_weight() const { return Weight{units} << (is_coarse ? kCoarseShift : 0); }
    void keep_weight(Weight weight);
  };
  static_assert(sizeof(Item) == 12);
  using Queue = EvictionQueue<Item>;

  Queue& queue_of(SlabIndex index) { return queues_.at(items_[index].priority); }
  void enqueue(SlabIndex index) { queue_of(index).push_front(items_, index); }
  void dequeue(SlabIndex index) { queue_of(index).remove(items_, index); }

  // An item is on the queue of its priority, which it joins as the most recent.
  ItemTable<Item> items_;
  std::array<Queue, kMaxPriority + 1> queues_;
};

}  // namespace nearfs::policy
