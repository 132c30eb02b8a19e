#include "policy/write_back/pace.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace nearfs::policy {
namespace {

constexpr double kGrowBelow = 2;
constexpr double kShrinkAbove = 3;
constexpr double kSmoothing = 0.125;
// A write that a cache in front of the origin has taken is no measure of the origin.
constexpr double kShortestSeconds = 0.001;

}  // namespace

std::uint64_t partition_limit(std::uint64_t write_space, std::size_t origins) {
  constexpr std::array<std::uint64_t, 5> kPercent = {100, 66, 40, 30, 25};
  const std::uint64_t percent = kPercent.at(std::clamp<std::size_t>(origins, 1, 5) - 1);
  return (write_space / 100 * percent) + (write_space % 100 * percent / 100);
}

Pace pace_at(double fullness) {
  constexpr std::array kThresholds = {0.4, 0.6, 0.8};
  return static_cast<Pace>(std::ranges::upper_bound(kThresholds, fullness) - kThresholds.begin());
}

std::string_view name_of(Pace pace) {
  constexpr std::array<std::string_view, 4> kNames = {"idle", "trickle", "brisk", "full"};
  return kNames.at(std::to_underlying(pace));
}

std::size_t early_destages(Pace pace, std::size_t window) {
  const std::array<std::size_t, 4> counts = {0, 1, (window + 1) / 2, window};
  return counts.at(std::to_underlying(pace));
}

std::chrono::nanoseconds due_after(std::chrono::nanoseconds delay) {
  return delay - std::min<std::chrono::nanoseconds>(delay / 4, std::chrono::seconds(5));
}

std::chrono::nanoseconds retry_pause(std::uint32_t failures, bool is_permanent) {
  constexpr std::chrono::milliseconds kFirst{250};
  const std::chrono::milliseconds longest = std::chrono::seconds(is_permanent ? 30 : 8);
  return std::min(kFirst * (1 << std::min(std::max(failures, 1U) - 1, 16U)), longest);
}

void DestageWindow::note_write(std::uint64_t bytes, std::chrono::nanoseconds took,
                               std::size_t in_flight) {
  bytes = std::clamp<std::uint64_t>(bytes, 1, UINT32_MAX);
  const double cost = std::max(std::chrono::duration<double>(took).count(), kShortestSeconds) /
                      static_cast<double>(bytes);
  double& best = best_.at(static_cast<std::size_t>(std::bit_width(bytes)));
  // Only a write that ran alone can show that the origin has become slower. Otherwise time in the
  // queue would pass for the origin's own, and the window would creep up for ever.
  if (in_flight <= 1 && best > 0) best += (cost - best) * kSmoothing;
  best = best == 0 ? cost : std::min(cost, best);
  slowdown_ += (std::min(cost / best, 4 * kShrinkAbove) - slowdown_) * kSmoothing;

  if (slowdown_ > kShrinkAbove) {
    size_ -= 0.25;
  } else if (slowdown_ < kGrowBelow && in_flight >= size()) {
    size_ += 1 / size_;
  }
  size_ = std::clamp<double>(size_, 1, kLargest);
}

}  // namespace nearfs::policy
