// The adaptive policy's contest with plain LRU: what LRU would hold, and the split of space that
// follows from the score. Not thread-safe.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

// A moment on the logical clock. It wraps, so compare moments by ticks_between().
enum class Tick : std::uint32_t {};

// Negative if `to` is the earlier.
constexpr std::int32_t ticks_between(Tick from, Tick to) {
  return static_cast<std::int32_t>(static_cast<std::uint32_t>(to) -
                                   static_cast<std::uint32_t>(from));
}

constexpr Tick operator+(Tick tick, std::int32_t ticks) {
  return Tick{static_cast<std::uint32_t>(tick) + static_cast<std::uint32_t>(ticks)};
}

// Tells whether plain LRU would hold an item, given only when the item was last used. It keeps the
// logical clock, and the weight last used at each tick; LRU holds the newest ticks that fit.
class LruShadow {
 public:
  // The clock ticks this often while a cache's worth of weight arrives.
  static constexpr std::int32_t kTicksPerTurnover = 256;

  Tick now() const { return first_ + static_cast<std::int32_t>(weights_.size() - 1); }
  void advance(Weight arrived, std::uint64_t capacity);

  void add(Tick used, Weight weight);
  void remove(Tick used, Weight weight);

  // Both are false for the oldest tick, if LRU would hold only a part of its items.
  bool holds(Tick used) const;
  bool has_lost(Tick used) const { return ticks_between(first_, used) < 0; }

 private:
  // Null for a tick that is no longer held.
  std::uint64_t* weight_at(Tick tick);

  std::deque<std::uint64_t> weights_{0};  // from first_ to now()
  Tick first_{};
  std::uint64_t total_ = 0;
  std::uint64_t capacity_ = 0;
  double part_of_tick_ = 0;
};

// Estimates the cache's capacity, and decides how much of it newcomers (items not yet reused) get.
// Their share grows with each miss that LRU would have hit, and shrinks with each hit that LRU
// would have missed. At its least the policy is LIRS, and at its most it is nearly LRU.
class SpacePlan {
 public:
  // The most that was resident of late. Evictions come in bursts, so the present weight is less.
  std::uint64_t capacity() const { return std::max({peak_, earlier_peak_, std::uint64_t{1}}); }
  // The weight that may be kept from the newcomers. It has no limit before the first eviction.
  std::uint64_t protected_limit() const;
  // Much has arrived of late, and hardly any newcomer has been wanted again.
  bool in_scan() const;
  // LRU has been well beaten, up to this moment.
  bool is_far_ahead() const;

  void note_resident(std::uint64_t weight) { peak_ = std::max(peak_, weight); }
  void note_eviction(Weight weight, std::uint64_t still_resident);
  void note_arrival(Weight weight);
  void note_reuse(Weight weight);
  void note_lru_would_hit(Weight weight);
  void note_lru_would_miss(Weight weight);
  // Each strikes one side's lead from the score.
  void forget_regret();
  void forget_lead();

  // The state of the contest, to carry across a restart.
  std::uint8_t score() const;
  void set_score(std::uint8_t score);

 private:
  double share_of_cache(std::uint64_t weight) const;

  std::uint64_t peak_ = 0;
  std::uint64_t earlier_peak_ = 0;
  std::uint64_t evicted_since_peak_reset_ = 0;
  bool has_evicted_ = false;
  // The weight of recent arrivals, less what reuse has offset, and that of the present scan.
  std::uint64_t unreused_ = 0;
  std::uint64_t scanned_ = 0;
  // How far LRU is ahead in hits, as a share of the cache. Negative while this policy leads.
  double regret_ = 0;
  // The same, counting only misses that are due to the cap on the newcomers' share during a scan.
  double scan_regret_ = 0;
  // How many more misses, as a share of the cache, may count in `scan_regret_`. A scan that is
  // longer than the cache resets it to 1.
  double scan_blame_ = 0;
};

}  // namespace nearfs::policy
