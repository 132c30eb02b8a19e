#include "policy/eviction/adaptive/key_sample.h"

#include <bit>
#include <ranges>

namespace nearfs::policy {
namespace {

constexpr std::size_t kMostSampledPerCache = 256;
// A cache of a few large files must still see the whole of a data set of many.
constexpr std::size_t kFewestSampledPerCache = 32;
constexpr std::size_t kCachesSampled = 16;

// SplitMix64, as a scan's keys are consecutive.
std::uint32_t sample_hash(ItemKey key) {
  std::uint64_t bits = static_cast<std::uint64_t>(key) + 0x9E3779B97F4A7C15;
  bits = (bits ^ (bits >> 30U)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27U)) * 0x94D049BB133111EB;
  return static_cast<std::uint32_t>(bits >> 32U);
}

bool is_chosen(std::uint32_t hash, Weight weight, std::uint64_t unit) {
  return (hash & (unit - 1)) < weight;
}

}  // namespace

bool KeySample::fit(std::uint64_t capacity, std::size_t resident_items) {
  share_of_weight_ = 1 / static_cast<double>(capacity);
  // The oldest go many at a time, as all the others must move.
  const std::size_t per_cache =
      std::clamp(resident_items, kFewestSampledPerCache, kMostSampledPerCache);
  if (keys_.size() >= kCachesSampled * per_cache) {
    keys_.erase(keys_.begin(), keys_.begin() + static_cast<std::ptrdiff_t>(per_cache));
  }

  const std::uint64_t unit = std::bit_ceil(capacity / kMostSampledPerCache + 1);
  if (unit > unit_) {
    unit_ = unit;
    std::erase_if(keys_,
                  [&](const SampledKey& one) { return !is_chosen(one.hash, one.weight, unit); });
  }
  // A capacity that wavers must not widen the sample again and again.
  if (4 * unit > unit_) return true;
  unit_ = unit;
  return false;
}

bool KeySample::covers(ItemKey key, Weight weight) const {
  return is_chosen(sample_hash(key), weight, unit_);
}

SampledKey* KeySample::find(ItemKey key) {
  const auto found =
      std::ranges::find(keys_ | std::views::reverse, sample_hash(key), &SampledKey::hash);
  return found == keys_.rend() ? nullptr : &*found;
}

void KeySample::add(ItemKey key, Weight weight, Tick now) {
  keys_.push_back({.hash = sample_hash(key), .weight = weight, .used = now});
}

void KeySample::make_latest(SampledKey& known, Tick now) {
  known.used = now;
  // These are one memmove, where std::rotate would swap key by key.
  const SampledKey latest = known;
  keys_.erase(keys_.begin() + (&known - keys_.data()));
  keys_.push_back(latest);
}

std::span<const SampledKey> KeySample::used_after(const SampledKey& known) const {
  return std::span(keys_).subspan(static_cast<std::size_t>(&known - keys_.data()) + 1);
}

std::span<const SampledKey> KeySample::used_since(Tick tick) const {
  const auto is_earlier = [&](const SampledKey& one) { return ticks_between(tick, one.used) < 0; };
  return {std::ranges::partition_point(keys_, is_earlier), keys_.end()};
}

double KeySample::share(std::span<const SampledKey> keys) const {
  double sum = 0;
  for (const SampledKey& one : keys) sum += share(one.weight);
  return sum;
}

}  // namespace nearfs::policy
