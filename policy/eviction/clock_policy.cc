// CLOCK with several hands. An item has a flag for each hand, which that hand clears once in its
// period, and the item with the fewest flags leaves. Admission sets the quickest hand's flag and a
// use sets them all. Not thread-safe.
//
// The flags are not stored. Passes are numbered, and a flag is set if its hand has not passed since
// the item's last use, so a pass takes constant time however many items there are.
#include <algorithm>
#include <array>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "policy/eviction/policies.h"

namespace nearfs::policy {
namespace {

// A saved state: this mark, whether the item was used, and the number of its flags.
constexpr std::uint32_t kClockMark = 0xC10C'0000;
constexpr std::uint32_t kClockUsedBit = 0x100;
constexpr std::uint32_t kClockFlagsMask = 0xFF;

// Counts the passes of all hands. It may wrap, so only its distance from `passes_` is compared.
using Pass = std::uint32_t;

struct ClockItem {
  ItemLinks links;
  Weight weight = 1;
  Pass flagged = 0;
  Priority priority = 0;
  Hold hold = Hold::kFree;
  bool used = false;  // since its admission
  Usage usage = Usage::kFetch;

  Weight kept_weight() const { return weight; }
};
static_assert(sizeof(ClockItem) == 20);

class ClockPolicy final : public TablePolicy<ClockItem> {
 public:
  // One period for each hand, in any order. Throws std::invalid_argument if there is none.
  // The hands start as if they had passed in turn, slowest first, so that recall() can give an item
  // N flags by dating its last use to pass N.
  explicit ClockPolicy(std::vector<config::Duration> periods)
      : passes_(static_cast<Pass>(periods.size())) {
    if (periods.empty()) throw std::invalid_argument("a clock needs a hand");
    std::ranges::sort(periods);
    for (const config::Duration period : periods) {
      using std::chrono::seconds;
      hands_.push_back({.period = std::max(std::chrono::round<seconds>(period), seconds(1)),
                        .passed = passes_ - static_cast<Pass>(hands_.size())});
    }
  }

  void admit(ItemKey key, Weight weight, Priority priority, Time now) override {
    turn_hands(now);
    priority = std::min(priority, kMaxPriority);
    SlabIndex index = items_.find(key);
    const Weight before = index == kNoIndex ? 0 : items_[index].weight;
    if (index == kNoIndex) {
      index = items_.insert(key, {.flagged = passes_, .priority = priority});
      queue_of(index).push_front(items_, index);
    } else if (items_[index].priority != priority) {
      queue_of(index).remove(items_, index);
      items_[index].priority = priority;
      items_[index].flagged = passes_;
      queue_of(index).push_front(items_, index);
    }
    queue_of(index).set_weight(items_, index, std::max<Weight>(weight, 1));
    ledger_.reweigh(items_[index].usage, before, items_[index].weight);
  }

  void touch(ItemKey key, Time now) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return;
    turn_hands(now);
    queue_of(index).remove(items_, index);
    items_[index].used = true;
    items_[index].flagged = passes_;
    queue_of(index).push_front(items_, index);
  }

  void erase(ItemKey key) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return;
    ledger_.erase(items_[index].usage, items_[index].weight);
    remove(index);
  }

  void set_pinned(ItemKey key, bool pinned) override {
    const SlabIndex index = items_.find(key);
    if (index != kNoIndex) queue_of(index).set_pinned(items_, index, pinned);
  }

  std::optional<ItemKey> evict(Priority at_most, Time now) override {
    turn_hands(now);
    for (Priority priority = 0; priority <= std::min(at_most, kMaxPriority); ++priority) {
      const SlabIndex index = victim(queues_.at(priority));
      if (index == kNoIndex) continue;
      const ItemKey key = items_.key(index);
      hurry_hands(items_[index].weight, queues_.at(priority));
      ledger_.evict(items_[index].usage, items_[index].weight);
      remove(index);
      return key;
    }
    return std::nullopt;
  }

  void remember(const std::function<void(EvictionState)>& sink) const override {
    const auto tell = [&](SlabIndex index) {
      const Item& item = items_[index];
      sink({.key = items_.key(index),
            .state = kClockMark | (item.used ? kClockUsedBit : 0) | flags(item)});
    };
    for (const Queues& queues : queues_) {
      queues.used.for_each(items_, tell);
      queues.unused.for_each(items_, tell);
    }
  }

  void recall(EvictionState saved, Time /*now*/) override {
    const SlabIndex index = items_.find(saved.key);
    const std::uint32_t state = saved.state;
    if (index == kNoIndex || (state & ~(kClockUsedBit | kClockFlagsMask)) != kClockMark) return;
    queue_of(index).remove(items_, index);
    Item& item = items_[index];
    const auto hands = static_cast<Pass>(hands_.size());
    item.used = (state & kClockUsedBit) != 0;
    if (item.used) mark(saved.key, UsageFlag::kHit);
    item.flagged = std::min(state & kClockFlagsMask, hands);
    if (!item.used && item.flagged != 0) item.flagged = hands;
    queue_of(index).push_back(items_, index);
  }

  void appraise(const std::function<void(ItemKey, Worth)>& sink) const override {
    remember([&](EvictionState one) {
      const Item& item = items_[items_.find(one.key)];
      sink(one.key, {item.priority, static_cast<std::uint8_t>(item.used ? flags(item) : 0)});
    });
  }

 private:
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

  Queue& queue_of(SlabIndex index) {
    Queues& queues = queues_.at(items_[index].priority);
    return items_[index].used ? queues.used : queues.unused;
  }

  void remove(SlabIndex index) {
    queue_of(index).remove(items_, index);
    items_.erase(index);
  }

  Pass age(Pass pass) const { return passes_ - pass; }

  std::uint32_t flags(const Item& item) const {
    const auto is_set = [&](const Hand& hand) { return age(item.flagged) <= age(hand.passed); };
    if (!item.used) return is_set(hands_.front()) ? 1 : 0;
    return static_cast<std::uint32_t>(std::ranges::count_if(hands_, is_set));
  }

  SlabIndex victim(Queues& queues) {
    const SlabIndex unused = queues.unused.oldest(items_);
    const SlabIndex used = queues.used.oldest(items_);
    if (unused == kNoIndex || used == kNoIndex) return used == kNoIndex ? unused : used;
    const auto standing = [&](const Item& item) {
      return std::tuple(flags(item), -std::int64_t{age(item.flagged)});
    };
    return standing(items_[used]) < standing(items_[unused]) ? used : unused;
  }

  void pass(Hand& hand) {
    hand.passed = ++passes_;
    hand.evicted = 0;
  }

  // A hand passes at each multiple of its period, so a clock that is set back does not stop it.
  void turn_hands(Time now) {
    const Time before = std::exchange(turned_at_, now).value_or(now);
    if (before == now) return;
    for (Hand& hand : hands_) {
      if (before.time_since_epoch() / hand.period != now.time_since_epoch() / hand.period)
        pass(hand);
    }
  }

  // Otherwise a cache that turns over within one period would fill with flags that nothing clears.
  // The Nth hand passes early when N halves of the items at stake have been replaced.
  void hurry_hands(Weight evicted, const Queues& from) {
    std::uint64_t allowed = 0;
    for (Hand& hand : hands_) {
      allowed += (from.used.weight() + from.unused.weight()) / 2;
      hand.evicted += evicted;
      if (hand.evicted > allowed) pass(hand);
    }
  }

  std::array<Queues, kMaxPriority + 1> queues_;
  std::vector<Hand> hands_;  // the quickest first
  Pass passes_ = 0;
  std::optional<Time> turned_at_;
};

}  // namespace

std::unique_ptr<EvictionPolicy> make_clock_policy(std::vector<config::Duration> periods) {
  return std::make_unique<ClockPolicy>(std::move(periods));
}

}  // namespace nearfs::policy
