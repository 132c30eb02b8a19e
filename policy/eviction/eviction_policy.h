// Chooses what leaves a full cache. An item is a whole file or a page, known only by its key.
// The owner knows the capacity, and calls evict() until it has room. Not thread-safe.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "config/config.h"
#include "policy/eviction/usage.h"

namespace nearfs::policy {

enum class ItemKey : std::uint64_t {};

// An item's size, in a unit that the owner chooses. At least 1.
using Weight = std::uint32_t;
// 0 to 9. No item leaves while one of a lower priority could.
using Priority = std::uint8_t;
inline constexpr Priority kMaxPriority = config::kHighestPriority;
using Time = std::chrono::sys_seconds;

// What a policy has learnt about one key, in a form that lasts across a restart.
struct EvictionState {
  ItemKey key{};
  std::uint32_t state = 0;
};

// How much a policy wants to keep an item, as far as that compares with other policies' items.
struct Worth {
  Priority priority = 0;
  std::uint8_t reuses = 0;  // that it has seen, counted no further than it cares

  auto operator<=>(const Worth&) const = default;
};

class EvictionPolicy {
 public:
  virtual ~EvictionPolicy() = default;

  // An item that is not resident is being read, and keeping it would evict another. Returns whether
  // that is worth while, and then the owner is expected to admit() it. If not, the policy notes the
  // use, and the owner need not store the item. It may admit() any item without asking.
  virtual bool offer(ItemKey /*key*/, Weight /*weight*/, Priority /*priority*/, Time /*now*/) {
    return true;
  }
  // Makes the item resident. If it is already, this only sets its weight and priority.
  virtual void admit(ItemKey key, Weight weight, Priority priority, Time now) = 0;
  // Notes a use. Does nothing for an item that is not resident.
  virtual void touch(ItemKey key, Time now) = 0;
  // A use that proves the item's worth by itself, because a user has asked for it.
  virtual void favour(ItemKey key, Time now) { touch(key, now); }
  // Forgets an item whose data is gone for a reason other than eviction.
  virtual void erase(ItemKey key) = 0;
  // A pinned item is never evicted. Neither pinning nor unpinning is a use, or costs the item its
  // standing. Does nothing for an item that is not resident.
  virtual void set_pinned(ItemKey key, bool pinned) = 0;
  // Removes and returns the item that should leave, of priority `at_most` or lower.
  virtual std::optional<ItemKey> evict(Priority at_most, Time now) = 0;

  // Sets a flag, which has no bearing on what is evicted; touch() sets none. True if the item is
  // resident and did not have it. An item starts with no flags, and keeps them until it leaves.
  virtual bool mark(ItemKey key, UsageFlag flag) = 0;
  // By weight. The departures are those since the last call.
  const UsageTotals& resident_usage() const { return ledger_.resident(); }
  Departures take_departures() { return ledger_.take_departures(); }

  virtual bool contains(ItemKey key) const = 0;
  virtual std::size_t resident_items() const = 0;

  // After a restart, admit() what is resident, then recall() in order what remember() gave.
  // A saved state may be out of date: its key may be gone, or its state from another release.
  virtual void remember(const std::function<void(EvictionState)>& sink) const = 0;
  virtual void recall(EvictionState saved, Time now) = 0;

  // Visits every resident item. Among those of equal worth, the first visited would leave last.
  virtual void appraise(const std::function<void(ItemKey, Worth)>& sink) const = 0;

 protected:
  UsageLedger ledger_;
};

std::unique_ptr<EvictionPolicy> make_eviction_policy(const config::CacheSettings& settings);

}  // namespace nearfs::policy
