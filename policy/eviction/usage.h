// What has been done with a cached item, and how much data is in each such state.
#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <string_view>
#include <utility>

namespace nearfs::policy {

enum class UsageFlag : std::uint8_t { kHit = 1, kPrefetched = 2, kWritten = 4 };

// Each value is the sum of its flags.
enum class Usage : std::uint8_t {
  kFetch,
  kHit,
  kPrefetch,
  kPrefetchHit,
  kWriteOnly,
  kWriteHit,
  kPrefetchUpdate,
  kPrefetchUpdateHit,
};

// In the order of the values.
inline constexpr std::array<std::string_view, 8> kUsageNames{
    "Fetch",     "Hit",      "Prefetch",       "PrefetchHit",
    "WriteOnly", "WriteHit", "PrefetchUpdate", "PrefetchUpdateHit"};

constexpr Usage operator|(Usage usage, UsageFlag flag) {
  return static_cast<Usage>(std::to_underlying(usage) | std::to_underlying(flag));
}

constexpr Usage operator|(Usage usage, Usage other) {
  return static_cast<Usage>(std::to_underlying(usage) | std::to_underlying(other));
}

// A policy counts in weights. times() turns those into bytes.
struct UsageTotals {
  std::array<std::uint64_t, kUsageNames.size()> by_state{};

  std::uint64_t& operator[](Usage usage) { return by_state.at(std::to_underlying(usage)); }
  std::uint64_t operator[](Usage usage) const { return by_state.at(std::to_underlying(usage)); }
  bool operator==(const UsageTotals&) const = default;

  UsageTotals& operator+=(const UsageTotals& other) {
    for (std::size_t i = 0; i < by_state.size(); ++i) by_state.at(i) += other.by_state.at(i);
    return *this;
  }

  UsageTotals times(std::uint64_t unit) const {
    UsageTotals product = *this;
    for (std::uint64_t& amount : product.by_state) amount *= unit;
    return product;
  }

  std::uint64_t total() const { return std::reduce(by_state.begin(), by_state.end()); }
  // These three make up the total.
  std::uint64_t ill_used() const { return (*this)[Usage::kFetch] + (*this)[Usage::kPrefetch]; }
  std::uint64_t write_only() const { return (*this)[Usage::kWriteOnly]; }
  std::uint64_t well_used() const { return total() - ill_used() - write_only(); }

  std::uint64_t unused_prefetch() const { return (*this)[Usage::kPrefetch]; }
  std::uint64_t used_prefetch() const {
    return (*this)[Usage::kPrefetchHit] + (*this)[Usage::kPrefetchUpdate] +
           (*this)[Usage::kPrefetchUpdateHit];
  }
};

// The states in which items left.
struct Departures {
  UsageTotals evicted;
  UsageTotals erased;  // deleted, changed at the origin, or moved to the other level
};

// A policy's account of its items, which hold their own states. Not thread-safe.
class UsageLedger {
 public:
  const UsageTotals& resident() const { return resident_; }
  Departures take_departures() { return std::exchange(departures_, {}); }

  // A new item weighed 0 before.
  void reweigh(Usage usage, std::uint64_t before, std::uint64_t after) {
    resident_[usage] += after - before;
  }

  // Returns the item's new state.
  Usage mark(Usage usage, UsageFlag flag, std::uint64_t weight) {
    resident_[usage] -= weight;
    resident_[usage | flag] += weight;
    return usage | flag;
  }

  void evict(Usage usage, std::uint64_t weight) {
    resident_[usage] -= weight;
    departures_.evicted[usage] += weight;
  }

  void erase(Usage usage, std::uint64_t weight) {
    resident_[usage] -= weight;
    departures_.erased[usage] += weight;
  }

 private:
  UsageTotals resident_;
  Departures departures_;
};

}  // namespace nearfs::policy
