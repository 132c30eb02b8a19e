// A sample of the keys that were used, resident or not, in the order of their last use. It reaches
// back over sixteen caches' worth of data or more, which ghosts cannot afford to. Its length is
// bounded, and so is the time of a search. Not thread-safe.
//
// A key is chosen by its hash, with a chance in proportion to its weight, so that 128 to 256 keys
// stand for a cache's worth of data and no large item is overlooked.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "policy/eviction/adaptive/lru_contest.h"
#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

enum class KeyHistory : std::uint8_t {
  kUsedOnce,
  kRecalled,         // resident from before a restart, and not used since
  kRecalledAndUsed,  // used once since the restart
  kReused,
  kHot,  // last came back well before its turn
};

struct SampledKey {
  std::uint32_t hash = 0;
  Weight weight = 1;
  Tick used{};
  // These two are known for kReused and kHot.
  Tick used_before{};
  float distance = 0;  // the data used between those two uses, in caches
  KeyHistory history = KeyHistory::kUsedOnce;
};

class KeySample {
 public:
  // False if the sample has widened, and so knows nothing of the past of many of its keys.
  bool fit(std::uint64_t capacity, std::size_t resident_items);

  bool covers(ItemKey key, Weight weight) const;
  bool covers_all_of(Weight weight) const { return weight >= unit_; }
  // The data that a sampled key stands for, in caches.
  double share(Weight weight) const {
    return static_cast<double>(std::max<std::uint64_t>(weight, unit_)) * share_of_weight_;
  }

  // Null for a key that is not in the sample. Valid until the sample next changes.
  SampledKey* find(ItemKey key);
  void add(ItemKey key, Weight weight, Tick now);
  void make_latest(SampledKey& known, Tick now);

  // The oldest first.
  std::span<const SampledKey> used_after(const SampledKey& known) const;
  std::span<const SampledKey> used_since(Tick tick) const;
  double share(std::span<const SampledKey> keys) const;

 private:
  std::vector<SampledKey> keys_;  // the oldest first
  std::uint64_t unit_ = 1;        // a power of two: one key is sampled in this much weight
  double share_of_weight_ = 1;
};

}  // namespace nearfs::policy
