// Drives an eviction policy as the cache does, without any data. For one thread.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

// Consecutive keys of one weight.
struct ItemRun {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  Weight weight = 1;
};

class ModelCache {
 public:
  // A full cache evicts at least `burst` of weight at a time.
  ModelCache(config::Eviction eviction, std::uint64_t capacity, std::uint64_t burst = 1)
      : eviction_(eviction), capacity_(capacity), burst_(burst) {}

  // True for a hit. An item that misses and is accepted is pinned while it fills, in up to four
  // steps.
  bool read_item(std::uint64_t number, Weight weight = 1) {
    const ItemKey key{number};
    if (policy_->contains(key)) {
      policy_->touch(key, {});
      return true;
    }
    if (used_ + weight > capacity_ && !policy_->offer(key, weight, 5, now_)) return false;
    stored_ += weight;
    for (Weight filled = 0; filled < weight;) {
      const Weight step = filled == 0 ? 1 : std::min(weight - filled, (weight + 2) / 3);
      make_room(step);
      used_ += step;
      weights_[key] = filled += step;
      policy_->admit(key, filled, 5, {});
      policy_->set_pinned(key, filled < weight);
    }
    return false;
  }

  // Both return the share that hit.
  double read(const ItemRun& run) {
    return share(run, [&](std::uint64_t number) { return read_item(number, run.weight); });
  }
  double play(const std::vector<std::uint64_t>& trace) {
    return share({.count = trace.size()}, [&](std::uint64_t i) { return read_item(trace[i]); });
  }

  double resident(const ItemRun& run) const {
    return share(run, [&](std::uint64_t number) { return policy_->contains(ItemKey{number}); });
  }

  // The weight that is resident, and all that was ever admitted.
  std::uint64_t used() const { return used_; }
  std::uint64_t stored() const { return stored_; }

  void wait(std::chrono::seconds time) { now_ += time; }

  void resize(std::uint64_t capacity) {
    capacity_ = capacity;
    make_room(0);
  }

  void restart() {
    auto next = make_eviction_policy({.eviction = eviction_});
    for (const auto& [key, weight] : weights_) next->admit(key, weight, 5, {});
    policy_->remember([&](EvictionState saved) { next->recall(saved, {}); });
    policy_ = std::move(next);
  }

 private:
  template <typename Test>
  static double share(const ItemRun& run, Test test) {
    double passed = 0;
    for (std::uint64_t i = 0; i < run.count; ++i) passed += test(run.first + i) ? 1 : 0;
    return passed / static_cast<double>(run.count);
  }

  void make_room(std::uint64_t wanted) {
    if (used_ + wanted <= capacity_) return;
    while (used_ + std::max(wanted, burst_) > capacity_) {
      used_ -= weights_.extract(policy_->evict(kMaxPriority, {}).value()).mapped();
    }
  }

  config::Eviction eviction_;
  std::uint64_t capacity_;
  std::uint64_t burst_;
  std::unique_ptr<EvictionPolicy> policy_ = make_eviction_policy({.eviction = eviction_});
  std::unordered_map<ItemKey, Weight> weights_;
  std::uint64_t used_ = 0;
  std::uint64_t stored_ = 0;
  Time now_{};
};

}  // namespace nearfs::policy
