// Latencies from a microsecond to two minutes, in four buckets to each doubling, so a percentile
// is off by at most an eighth, or half a microsecond. Not thread-safe.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <optional>

namespace nearfs::policy {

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

}  // namespace nearfs::policy
