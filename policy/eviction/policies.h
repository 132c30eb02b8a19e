// The eviction policies, and what they have in common.
#pragma once

#include <memory>
#include <vector>

#include "policy/eviction/eviction_queue.h"

namespace nearfs::policy {

std::unique_ptr<EvictionPolicy> make_lru_policy();
std::unique_ptr<EvictionPolicy> make_clock_policy(std::vector<config::Duration> periods);
std::unique_ptr<EvictionPolicy> make_adaptive_policy();

// A policy that keeps a Record of each resident item. That has a `usage` and a kept_weight().
template <typename Record>
class TablePolicy : public EvictionPolicy {
 public:
  bool contains(ItemKey key) const override { return items_.find(key) != kNoIndex; }
  std::size_t resident_items() const override { return items_.size(); }

  bool mark(ItemKey key, UsageFlag flag) override {
    const SlabIndex index = items_.find(key);
    if (index == kNoIndex) return false;
    Item& item = items_[index];
    const Usage before = item.usage;
    item.usage = ledger_.mark(before, flag, item.kept_weight());
    return item.usage != before;
  }

 protected:
  using Item = Record;

  ItemTable<Item> items_;
};

}  // namespace nearfs::policy
