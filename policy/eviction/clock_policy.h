// CLOCK with several hands. An item has a flag for each hand, which that hand clears once in its
// period, and the item with the fewest flags leaves. Admission sets the quickest hand's flag and a
// use sets them all. Not thread-safe.
//
// The flags are not stored. Passes are numbered, and a flag is set if its hand has not passed since
// the item's last use, so a pass takes constant time however many items there are.
#pragma once

#include <array>
#include <vector>

#include "policy/eviction/eviction_policy.h"
#include "policy/eviction/eviction_queue.h"

namespace nearfs::policy {

class ClockPolicy final : public EvictionPolicy {
 public:
  // One period for each hand, in any order. Throws std::invalid_argument if there is none.
  explicit ClockPolicy(std::vector<config::Duration> periods);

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
  // Counts the passes of all hands. It may wrap, so only its distance from `passes_` is compared.
  using Pass = std::uint32_t;

  struct Item {
    ItemLinks links;
    Weight weight = 1;
    Pass flagged = 0;
    Priority priority = 0;
    Hold hold = Hold::kFree;
    bool used = false;  // since its admission
    Usage usage = Usage::kFetch;
  };
  static_assert(sizeof(Item) == 20);
  using Queue = EvictionQueue<Item>;

  // In either queue the flags never increase from front to back, so a victim is at a back.
  struct Queues {
    Queue unused;
    Queue used;
  };

  struct Hand {
    std::chrono::seconds period;
    Pass passed = 0;
    std::uint64_t evicted = 0;  // the weight since then
  };

  Queue& queue_of(SlabIndex index);
  void remove(SlabIndex index);
  Pass age(Pass pass) const { return passes_ - pass; }
  std::uint32_t flags(const Item& item) const;
  SlabIndex victim(Queues& queues);
  void pass(Hand& hand);
  void turn_hands(Time now);
  void hurry_hands(Weight evicted, const Queues& from);

  ItemTable<Item> items_;
  std::array<Queues, kMaxPriority + 1> queues_;
  std::vector<Hand> hands_;  // the quickest first
  Pass passes_ = 0;
  std::optional<Time> turned_at_;
};

}  // namespace nearfs::policy
