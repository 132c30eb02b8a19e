#include "policy/monitoring/forecast.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <ranges>
#include <unordered_map>

#include "policy/monitoring/activity.h"

namespace nearfs::policy {
namespace {

// The steps widen with the size, as a curve bends most near 0.
constexpr int kReplayedSteps = 12;
// These go where the curve is least certain, such as the cliff of a loop.
constexpr int kExtraReplays = 8;

Weight replayed_weight(std::uint64_t bytes) {
  return static_cast<Weight>(std::clamp<std::uint64_t>(
      (bytes + (kRecordedBlock / 2)) / kRecordedBlock, 1, std::numeric_limits<Weight>::max()));
}

// The size at which nothing is ever evicted.
std::uint64_t footprint_of(std::span<const ScaledUse> uses) {
  std::unordered_map<std::uint32_t, Weight> weights;
  for (const ScaledUse& use : uses) {
    Weight& weight = weights[use.key];
    weight = std::max(weight, replayed_weight(use.bytes));
  }
  std::uint64_t sum = 0;
  for (const auto& [key, weight] : weights) sum += weight;
  return sum * kRecordedBlock;
}

class MiniatureCache {
 public:
  MiniatureCache(std::uint64_t size, const config::CacheSettings& settings)
      : capacity_(size / kRecordedBlock), policy_(make_eviction_policy(settings)) {}

  // True if the item was there.
  bool play(const ScaledUse& use) {
    const ItemKey key{use.key};
    if (use.kind == RecordedUse::Kind::kReadOfChanged) policy_->erase(key);
    if (policy_->contains(key)) {
      if (use.is_read()) policy_->touch(key, use.time);
      return true;
    }
    const Weight weight = replayed_weight(use.bytes);
    if (weight > capacity_) return false;
    if (use.is_read() && !has_room_for(weight) && !policy_->offer(key, weight, 0, use.time)) {
      return false;
    }
    while (!has_room_for(weight) && policy_->evict(0, use.time)) continue;
    policy_->admit(key, weight, 0, use.time);
    return false;
  }

 private:
  bool has_room_for(Weight weight) const {
    return policy_->resident_usage().total() + weight <= capacity_;
  }

  std::uint64_t capacity_;
  std::unique_ptr<EvictionPolicy> policy_;
};

// Adds the size halfway between the two points whose straight line could be most wrong.
void refine_curve(std::vector<CurvePoint>& curve, const auto& point_at) {
  const auto doubt = [&](std::size_t after) {
    const CurvePoint& before = curve[after - 1];
    const double drop = before.miss_ratio - curve[after].miss_ratio;
    return drop * drop * static_cast<double>(curve[after].size_bytes - before.size_bytes);
  };
  const std::size_t after =
      std::ranges::max(std::views::iota(std::size_t{1}, curve.size()), {}, doubt);
  const std::uint64_t size = std::midpoint(curve[after - 1].size_bytes, curve[after].size_bytes);
  if (size == curve[after - 1].size_bytes) return;
  curve.insert(curve.begin() + static_cast<std::ptrdiff_t>(after), point_at(size));
}

}  // namespace

double miss_ratio_at(std::span<const CurvePoint> curve, std::uint64_t size) {
  const auto above = std::ranges::upper_bound(curve, size, {}, &CurvePoint::size_bytes);
  if (above == curve.begin()) return 1;
  const CurvePoint& below = *std::prev(above);
  if (above == curve.end()) return below.miss_ratio;
  const auto part = ratio_of(size - below.size_bytes, above->size_bytes - below.size_bytes);
  return std::lerp(below.miss_ratio, above->miss_ratio, part.value_or(0));
}

Forecast forecast_from(std::span<const ScaledUse> uses, std::uint64_t horizon,
                       const config::CacheSettings& settings, std::size_t warm_up) {
  Forecast forecast;
  // Whether a few hot items are in the sample is luck, so misses are held against all that was
  // read, and not against what the samples add up to.
  double read_bytes = 0;
  for (const ScaledUse& use : uses.subspan(warm_up)) {
    read_bytes += use.read_bytes;
    if (use.is_read()) ++forecast.samples;
  }
  if (forecast.samples == 0 || read_bytes == 0) return {};

  const auto point_at = [&](std::uint64_t size) {
    MiniatureCache cache(size, settings);
    for (const ScaledUse& use : uses.first(warm_up)) cache.play(use);
    double missed = 0;
    for (const ScaledUse& use : uses.subspan(warm_up)) {
      if (!cache.play(use) && use.is_read()) missed += static_cast<double>(use.bytes);
    }
    return CurvePoint{.size_bytes = size, .miss_ratio = std::min(missed / read_bytes, 1.0)};
  };
  std::vector<CurvePoint>& curve = forecast.curve;
  curve.emplace_back();
  const std::uint64_t largest = std::min(horizon, footprint_of(uses));
  for (int step = 1; step <= kReplayedSteps; ++step) {
    const double part = static_cast<double>(step) / kReplayedSteps;
    curve.push_back(point_at(scale_bytes(largest, part * part)));
  }
  for (int extra = 0; extra < kExtraReplays; ++extra) refine_curve(curve, point_at);
  if (largest < horizon) curve.push_back({horizon, curve.back().miss_ratio});
  // A miniature can do a little worse with more space, which says nothing about the real cache.
  for (std::size_t at = 1; at < curve.size(); ++at) {
    curve[at].miss_ratio = std::min(curve[at].miss_ratio, curve[at - 1].miss_ratio);
  }
  forecast.epochs = find_epochs(uses);
  return forecast;
}

}  // namespace nearfs::policy
