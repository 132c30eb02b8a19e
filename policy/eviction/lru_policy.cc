// Evicts the least recently used item of the lowest priority. Not thread-safe.
#include <algorithm>
#include <array>

#include "policy/eviction/policies.h"

namespace nearfs::policy {
namespace {

// The order of the saved states is all that LRU knows. Their value only marks them as its own.
constexpr std::uint32_t kLruState = 0;

// Only the usage figures need the weight, so it is packed into the spare bits. One too large for
// them is kept in coarse units, and rounded down by less than one part in 4,000.
struct LruItem {
  static constexpr unsigned kUnitBits = 22;
  static constexpr unsigned kCoarseShift = 32 - kUnitBits;

  ItemLinks links;
  Priority priority : 4 = 0;
  Usage usage : 3 = Usage::kFetch;
  bool is_coarse : 1 = false;
  Hold hold : 2 = Hold::kFree;
  Weight units : kUnitBits = 0;

  Weight kept_weight() const { return Weight{units} << (is_coarse ? kCoarseShift : 0); }
  void keep_weight(Weight weight) {
    constexpr Weight kMostUnits = (1U << kUnitBits) - 1;
    is_coarse = weight > kMostUnits;
    if (is_coarse) weight >>= kCoarseShift;
    units = weight & kMostUnits;
  }
};
static_assert(sizeof(LruItem) == 12);

class LruPolicy final : public TablePolicy<LruItem> {
 public:
  void admit(ItemKey key, Weight weight, Priority priority, Time /*now*/) override {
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

  void touch(ItemKey key, Time /*now*/) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return;
    dequeue(index);
    enqueue(index);
  }

  void erase(ItemKey key) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return;
    ledger_.erase(items_[index].usage, items_[index].kept_weight());
    dequeue(index);
    items_.erase(index);
  }

  void set_pinned(ItemKey key, bool pinned) override {
    const SlabIndex index = items_.find(key);
    if (index != kNoIndex) queue_of(index).set_pinned(items_, index, pinned);
  }

  std::optional<ItemKey> evict(Priority at_most, Time /*now*/) override {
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

  void remember(const std::function<void(EvictionState)>& sink) const override {
    for (const Queue& queue : queues_) {
      queue.for_each(
          items_, [&](SlabIndex index) { sink({.key = items_.key(index), .state = kLruState}); });
    }
  }

  // Each recalled item goes behind all others. Items with no saved state, which came after
  // remember() was last called, thus end up as the most recent.
  void recall(EvictionState saved, Time /*now*/) override {
    const SlabIndex index = items_.find(saved.key);
    if (index == kNoIndex || saved.state != kLruState) return;
    dequeue(index);
    queue_of(index).push_back(items_, index);
  }

  void appraise(const std::function<void(ItemKey, Worth)>& sink) const override {
    remember([&](EvictionState one) { sink(one.key, {items_[items_.find(one.key)].priority}); });
  }

 private:
  using Queue = EvictionQueue<Item>;

  Queue& queue_of(SlabIndex index) { return queues_.at(items_[index].priority); }
  void enqueue(SlabIndex index) { queue_of(index).push_front(items_, index); }
  void dequeue(SlabIndex index) { queue_of(index).remove(items_, index); }

  // An item is on the queue of its priority, which it joins as the most recent.
  std::array<Queue, kMaxPriority + 1> queues_;
};

}  // namespace

std::unique_ptr<EvictionPolicy> make_lru_policy() { return std::make_unique<LruPolicy>(); }

}  // namespace nearfs::policy
