#include "policy/tenants/prefetch_governor.h"

#include <algorithm>

namespace nearfs::policy {
namespace {

// Never 0, or nothing would show that prefetching pays again.
constexpr double kLeastPrefetchScale = 1.0 / 16;
constexpr double kMostPrefetchScale = 2;
constexpr double kWastefulPrefetchRate = 0.6;
constexpr double kUsefulPrefetchRate = 0.85;
constexpr double kBytesForAVerdict = 4 * config::kMiB;

}  // namespace

// Evictions alone would tell late, and in a cache with room never. So this counts what has entered
// each state, whether it has left since or not.
void PrefetchGovernor::close_epoch(const Period& epoch) {
  UsageTotals after = epoch.resident;
  after += epoch.activity.departures.evicted;
  after += epoch.activity.departures.erased;
  const auto growth = [](std::uint64_t from, std::uint64_t to) {
    return static_cast<double>(to - std::min(from, to));
  };
  used_ += growth(resident_.used_prefetch(), after.used_prefetch());
  unused_ += growth(resident_.unused_prefetch(), after.unused_prefetch());
  resident_ = epoch.resident;
  if (used_ + unused_ < kBytesForAVerdict) return;

  const double rate = used_ / (used_ + unused_);
  if (rate < kWastefulPrefetchRate) scale_.factor /= 2;
  if (rate > kUsefulPrefetchRate) scale_.factor *= 2;
  scale_.factor = std::clamp(scale_.factor, kLeastPrefetchScale, kMostPrefetchScale);
  used_ = unused_ = 0;
}

}  // namespace nearfs::policy
