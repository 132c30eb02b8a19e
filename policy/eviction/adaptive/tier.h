// The adaptive policy for the items of one priority; docs/eviction.md gives the reasoning.
// Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>

#include "policy/eviction/adaptive/cycle_watch.h"
#include "policy/eviction/adaptive/ghost_table.h"
#include "policy/eviction/adaptive/lru_contest.h"
#include "policy/eviction/eviction_queue.h"

namespace nearfs::policy {

class Tier {
 public:
  // Lodgers and proven items are protected from the flow of newcomers. The values are stored on
  // disk.
  enum class Standing : std::uint8_t {
    kNewcomer = 0,
    kLodger = 1,  // has not been reused, but came while there was protected space to spare
    kProven = 2,
  };

  struct Item {
    ItemLinks links;
    Weight weight = 1;
    Tick used{};
    Priority priority = 0;
    Hold hold = Hold::kFree;
    Standing standing = Standing::kNewcomer;
    bool second_chance : 1 = false;  // reused while proven
    Usage usage : 3 = Usage::kFetch;

    Weight kept_weight() const { return weight; }
  };
  static_assert(sizeof(Item) == 20);
  using Table = ItemTable<Item>;

  // The table is shared with the other tiers, and outlives this one.
  explicit Tier(Table& items) : items_(&items) {}

  // As EvictionPolicy::offer(). An item that is accepted is noted only when it is admitted.
  bool offer(ItemKey key, Weight weight, Time now);
  // Takes in an item of the table that is in no tier.
  void admit(SlabIndex index);
  // These take an item of this tier.
  void remove(SlabIndex index);
  void touch(SlabIndex index, bool is_proof);
  void set_weight(SlabIndex index, Weight weight);
  void set_pinned(SlabIndex index, bool pinned);
  void recall(SlabIndex index, std::uint32_t state);

  // Takes an item out of the tier, but not out of the table. kNoIndex if all are pinned.
  SlabIndex evict();
  void remember(const std::function<void(EvictionState)>& sink) const;
  void appraise(const std::function<void(ItemKey, Worth)>& sink) const;

 private:
  using Found = CycleWatch::Found;
  using Queue = EvictionQueue<Item>;

  Item& item(SlabIndex index) const { return (*items_)[index]; }
  Queue& queue(Standing standing) { return queues_.at(static_cast<std::size_t>(standing)); }
  Queue& queue_of(SlabIndex index) { return queue(item(index).standing); }
  std::uint64_t protected_weight();
  std::uint64_t weight();

  // Puts an item that is on no queue at the front of one.
  void enqueue(SlabIndex index, Standing standing);
  void stamp(SlabIndex index);
  void note_growth(SlabIndex index);
  void note_use(ItemKey key, Weight weight, Found found);
  // Returns the item's ghost, which is forgotten.
  std::optional<Ghost> note_miss(ItemKey key, Weight weight);
  bool follows_a_pause(Weight weight, Time now);
  bool is_worth_storing(ItemKey key, Weight weight);
  bool has_earned_protection(const Ghost& ghost);
  bool outruns_the_cycle(ItemKey key);
  // Either may be kNoIndex, which counts as newer than any item.
  bool is_older(SlabIndex index, SlabIndex than) const;
  SlabIndex oldest_protected();
  SlabIndex left_behind();
  SlabIndex protected_victim(bool displaced);
  SlabIndex victim();

  Table* items_;
  std::array<Queue, 3> queues_;  // by Standing
  std::size_t size_ = 0;
  SpacePlan plan_;
  LruShadow shadow_;
  GhostTable ghosts_;
  CycleWatch watch_;
  // The latest ghosts to come back during a cycle, each with what is now its use before last.
  GhostTable returned_;
  Time last_offer_{};
  std::uint64_t offered_since_pause_ = 0;
};

}  // namespace nearfs::policy
