// What a tenant did over some time, and the figures that follow from it. Adding gives a longer
// time, or the total of several tenants.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>

#include "policy/eviction/usage.h"

namespace nearfs::policy {

// Empty where there is nothing to divide by, so that "no reads" is never shown as "no hits".
inline std::optional<double> ratio_of(std::uint64_t part, std::uint64_t whole) {
  if (whole == 0) return std::nullopt;
  return static_cast<double>(part) / static_cast<double>(whole);
}

// `factor` is not negative.
inline std::uint64_t scale_bytes(std::uint64_t bytes, double factor) {
  return static_cast<std::uint64_t>(static_cast<double>(bytes) * factor);
}

// Latencies from a microsecond to two minutes, in four buckets to each doubling, so a percentile
// is off by at most an eighth, or half a microsecond. Not thread-safe.
class LatencyHistogram {
 public:
  void add(std::chrono::nanoseconds latency);
  LatencyHistogram& operator+=(const LatencyHistogram& other);

  std::uint64_t count() const;
  std::chrono::nanoseconds sum() const { return sum_; }
  // 0.99 gives the 99th percentile. Empty if nothing was added.
  std::optional<std::chrono::nanoseconds> percentile(double fraction) const;

 private:
  std::array<std::uint64_t, 104> counts_{};
  std::chrono::nanoseconds sum_{};
};

// In bytes. The first three are estimates from a sample.
struct MissCauses {
  std::uint64_t first_touch = 0;
  std::uint64_t capacity = 0;
  std::uint64_t changed = 0;  // at the origin
  std::uint64_t excluded = 0;

  MissCauses& operator+=(const MissCauses& other);
};

struct Activity {
  // Each byte that a program reads is in one of these four.
  std::uint64_t file_hit_bytes = 0;
  std::uint64_t block_hit_bytes = 0;
  std::uint64_t miss_bytes = 0;
  std::uint64_t excluded_bytes = 0;  // a rule kept them out of the cache

  std::uint64_t origin_read_bytes = 0;
  std::uint64_t origin_written_bytes = 0;
  std::uint64_t page_writes = 0;
  std::uint64_t pages_written = 0;  // for the first time since they were cached
  std::uint64_t skipped_promotions = 0;
  Departures departures;  // in bytes
  LatencyHistogram hit_latency;
  LatencyHistogram miss_latency;

  Activity& operator+=(const Activity& other);

  std::uint64_t hit_bytes() const { return file_hit_bytes + block_hit_bytes; }
  std::uint64_t cacheable_bytes() const { return hit_bytes() + miss_bytes; }
  // Without what was excluded, as no amount of space would make that hit.
  std::optional<double> hit_ratio() const { return ratio_of(hit_bytes(), cacheable_bytes()); }
  std::optional<double> writes_per_written_page() const {
    return ratio_of(page_writes, pages_written);
  }
};

// Of what was evicted, or of what is resident.
struct UsageFigures {
  std::optional<double> prefetch_hit_rate;
  std::optional<double> ill_used;
  std::optional<double> write_only;
  std::optional<double> well_used;
};
UsageFigures figures_of(const UsageTotals& totals);

// One or more epochs, of a tenant or of all.
struct Period {
  std::chrono::duration<double> length{};
  Activity activity;
  MissCauses misses;
  // At its end.
  std::uint64_t used_bytes = 0;
  UsageTotals resident;

  // Takes in another tenant's part of the same time.
  void add_tenant(const Period& other);
  // Takes in the time that followed.
  void extend(const Period& later);
  // In bytes a second, both ways.
  double origin_bandwidth() const;
};

// The latest few epochs. Not thread-safe.
class SlidingWindow {
 public:
  explicit SlidingWindow(std::size_t epochs) : most_epochs_(epochs) {}

  void push(const Period& epoch);
  Period latest() const { return epochs_.empty() ? Period() : epochs_.back(); }
  Period whole() const;

 private:
  std::size_t most_epochs_;
  std::deque<Period> epochs_;  // the oldest first
};

}  // namespace nearfs::policy
