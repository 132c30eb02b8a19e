#include "policy/write_back/pace.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nearfs::policy {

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

}  // namespace nearfs::policy
