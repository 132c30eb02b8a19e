#include "policy/monitoring/activity.h"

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

MissCauses& MissCauses::operator+=(const MissCauses& other) {
  first_touch += other.first_touch;
  capacity += other.capacity;
  changed += other.changed;
  excluded += other.excluded;
  return *this;
}

Activity& Activity::operator+=(const Activity& other) {
  file_hit_bytes += other.file_hit_bytes;
  block_hit_bytes += other.block_hit_bytes;
  miss_bytes += other.miss_bytes;
  excluded_bytes += other.excluded_bytes;
  origin_read_bytes += other.origin_read_bytes;
  origin_written_bytes += other.origin_written_bytes;
  page_writes += other.page_writes;
  pages_written += other.pages_written;
  skipped_promotions += other.skipped_promotions;
  departures.evicted += other.departures.evicted;
  departures.erased += other.departures.erased;
  hit_latency += other.hit_latency;
  miss_latency += other.miss_latency;
  return *this;
}

UsageFigures figures_of(const UsageTotals& totals) {
  return {.prefetch_hit_rate =
              ratio_of(totals.used_prefetch(), totals.used_prefetch() + totals.unused_prefetch()),
          .ill_used = ratio_of(totals.ill_used(), totals.total()),
          .write_only = ratio_of(totals.write_only(), totals.total()),
          .well_used = ratio_of(totals.well_used(), totals.total())};
}

void Period::add_tenant(const Period& other) {
  length = std::max(length, other.length);
  activity += other.activity;
  misses += other.misses;
  used_bytes += other.used_bytes;
  resident += other.resident;
}

void Period::extend(const Period& later) {
  length += later.length;
  activity += later.activity;
  misses += later.misses;
  used_bytes = later.used_bytes;
  resident = later.resident;
}

double Period::origin_bandwidth() const {
  const auto bytes = activity.origin_read_bytes + activity.origin_written_bytes;
  return length.count() > 0 ? static_cast<double>(bytes) / length.count() : 0;
}

void SlidingWindow::push(const Period& epoch) {
  epochs_.push_back(epoch);
  if (epochs_.size() > most_epochs_) epochs_.pop_front();
}

Period SlidingWindow::whole() const {
  Period sum;
  for (const Period& epoch : epochs_) sum.extend(epoch);
  return sum;
}

}  // namespace nearfs::policy
