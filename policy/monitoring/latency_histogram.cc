#include "policy/monitoring/latency_histogram.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <numeric>

namespace nearfs::policy {
namespace {

// A bucket is the number of bits dropped, then the two that follow the leading one.
std::uint64_t latency_bucket(std::uint64_t micros) {
  if (micros < 4) return micros;
  const auto dropped = static_cast<std::uint64_t>(std::bit_width(micros)) - 3;
  return (4 * dropped) + (micros >> dropped);
}

std::chrono::nanoseconds latency_bucket_start(std::uint64_t bucket) {
  return std::chrono::microseconds(bucket < 4 ? bucket : (4 + (bucket % 4)) << ((bucket / 4) - 1));
}

}  // namespace

void LatencyHistogram::add(std::chrono::nanoseconds latency) {
  latency = std::max(latency, std::chrono::nanoseconds::zero());
  const auto micros = static_cast<std::uint64_t>(latency / std::chrono::microseconds(1));
  ++counts_.at(std::min(latency_bucket(micros), counts_.size() - 1));
  sum_ += latency;
}

LatencyHistogram& LatencyHistogram::operator+=(const LatencyHistogram& other) {
  std::ranges::transform(counts_, other.counts_, counts_.begin(), std::plus());
  sum_ += other.sum_;
  return *this;
}

std::uint64_t LatencyHistogram::count() const {
  return std::reduce(counts_.begin(), counts_.end());
}

std::optional<std::chrono::nanoseconds> LatencyHistogram::percentile(double fraction) const {
  const double rank = std::max(1.0, std::min(fraction, 1.0) * static_cast<double>(count()));
  std::uint64_t seen = 0;
  for (std::size_t bucket = 0; bucket < counts_.size(); ++bucket) {
    seen += counts_.at(bucket);
    if (static_cast<double>(seen) >= rank) {
      return (latency_bucket_start(bucket) + latency_bucket_start(bucket + 1)) / 2;
    }
  }
  return std::nullopt;
}

}  // namespace nearfs::policy
