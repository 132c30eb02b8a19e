#include "policy/write_back/destage_window.h"

#include <algorithm>
#include <bit>

namespace nearfs::policy {
namespace {

constexpr double kGrowBelow = 2;
constexpr double kShrinkAbove = 3;
constexpr double kSmoothing = 0.125;
// A write that a cache in front of the origin has taken is no measure of the origin.
constexpr double kShortestSeconds = 0.001;

}  // namespace

void DestageWindow::note_write(std::uint64_t bytes, std::chrono::nanoseconds took,
                               std::size_t in_flight) {
  bytes = std::clamp<std::uint64_t>(bytes, 1, UINT32_MAX);
  const double cost = std::max(std::chrono::duration<double>(took).count(), kShortestSeconds) /
                      static_cast<double>(bytes);
  double& best = best_.at(static_cast<std::size_t>(std::bit_width(bytes)));
  // Only alone does it show that the origin has become slower. Otherwise the time in the queue
  // would pass for the origin's own, and the window would creep up for ever.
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
