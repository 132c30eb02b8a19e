#include "policy/eviction/adaptive/lru_contest.h"

#include <cmath>
#include <limits>

namespace nearfs::policy {
namespace {

// All are shares of the cache.
constexpr double kMinNewcomerShare = 0.01;
// Below 1, so that the protected rest can still beat LRU and show that the workload has changed.
constexpr double kMaxNewcomerShare = 0.98;
// Keeps half the cache protected in a scan, even while a fifth is emptied for one large item.
constexpr double kMaxNewcomerShareInScan = 0.3;
constexpr double kScanLength = 0.1;
// Small, so that past success does not delay the answer to a new workload for long.
constexpr double kMaxLead = 0.1;
constexpr double kLeadTolerance = 0.02;

// A scan still counts as one despite a trickle of reuse, from other readers or false ghost hits.
constexpr std::uint64_t kArrivalsPerReuse = 20;

constexpr double kScoreStep = (1 + kMaxLead) / std::numeric_limits<std::uint8_t>::max();

}  // namespace

void LruShadow::advance(Weight arrived, std::uint64_t capacity) {
  // Bounds the memory when what arrives is erased again, and so never fills the cache.
  constexpr std::size_t kMaxTicks = 32 * kTicksPerTurnover;
  capacity_ = std::max<std::uint64_t>(capacity, arrived);
  part_of_tick_ +=
      kTicksPerTurnover * static_cast<double>(arrived) / static_cast<double>(capacity_);
  const auto ticks = static_cast<std::size_t>(part_of_tick_);
  part_of_tick_ -= static_cast<double>(ticks);
  weights_.resize(weights_.size() + ticks);
  while (weights_.size() > kMaxTicks || total_ - weights_.front() >= capacity_) {
    total_ -= weights_.front();
    weights_.pop_front();
    first_ = first_ + 1;
  }
}

void LruShadow::add(Tick used, Weight weight) {
  if (std::uint64_t* held = weight_at(used)) {
    *held += weight;
    total_ += weight;
  }
}

void LruShadow::remove(Tick used, Weight weight) {
  if (std::uint64_t* held = weight_at(used)) {
    // A ghost's weight is rounded.
    const std::uint64_t removed = std::min<std::uint64_t>(weight, *held);
    *held -= removed;
    total_ -= removed;
  }
}

bool LruShadow::holds(Tick used) const {
  return used == first_ ? total_ <= capacity_ : !has_lost(used);
}

std::uint64_t* LruShadow::weight_at(Tick tick) {
  const auto position = static_cast<std::uint32_t>(ticks_between(first_, tick));
  return position < weights_.size() ? &weights_[position] : nullptr;
}

std::uint64_t SpacePlan::protected_limit() const {
  if (!has_evicted_) return std::numeric_limits<std::uint64_t>::max();
  double share = std::clamp(kMinNewcomerShare + regret_, kMinNewcomerShare, kMaxNewcomerShare);
  if (in_scan()) share = std::min(share, kMaxNewcomerShareInScan + scan_regret_);
  return static_cast<std::uint64_t>((1 - share) * static_cast<double>(capacity()));
}

bool SpacePlan::in_scan() const { return share_of_cache(unreused_) > kScanLength; }

bool SpacePlan::is_far_ahead() const { return regret_ < kLeadTolerance - kMaxLead; }

// A peak is forgotten once a quarter to a half of it has been evicted, so a cache can shrink.
void SpacePlan::note_eviction(Weight weight, std::uint64_t still_resident) {
  has_evicted_ = true;
  evicted_since_peak_reset_ += weight;
  if (evicted_since_peak_reset_ < capacity() / 4) return;
  evicted_since_peak_reset_ = 0;
  earlier_peak_ = peak_;
  peak_ = still_resident;
}

// The ceiling lets a little reuse end a scan, however long it was.
void SpacePlan::note_arrival(Weight weight) {
  const auto ceiling =
      static_cast<std::uint64_t>(2 * kScanLength * static_cast<double>(capacity()));
  unreused_ = std::min(unreused_ + weight, ceiling + 1);
  scanned_ = in_scan() ? scanned_ + weight : 0;
  if (scanned_ > capacity()) scan_blame_ = 1;
}

void SpacePlan::note_reuse(Weight weight) {
  unreused_ -= std::min(unreused_, kArrivalsPerReuse * weight);
}

// The cap on newcomers in a scan is raised only once their usual share is at its most and LRU still
// wins, as it does for a reader that goes back over the end of each scan.
void SpacePlan::note_lru_would_hit(Weight weight) {
  const double share = share_of_cache(weight);
  if (regret_ >= kMaxNewcomerShare && scan_blame_ > 0) {
    scan_regret_ = std::min(scan_regret_ + share, kMaxNewcomerShare - kMaxNewcomerShareInScan);
  }
  scan_blame_ -= share;
  regret_ = std::min(regret_ + share, 1.0);
}

void SpacePlan::note_lru_would_miss(Weight weight) {
  regret_ = std::max(regret_ - share_of_cache(weight), -kMaxLead);
  scan_regret_ = std::max(scan_regret_ - share_of_cache(weight), 0.0);
}

void SpacePlan::forget_regret() {
  regret_ = std::min(regret_, 0.0);
  scan_regret_ = 0;
}

void SpacePlan::forget_lead() { regret_ = std::max(regret_, 0.0); }

std::uint8_t SpacePlan::score() const {
  return static_cast<std::uint8_t>(std::lround((regret_ + kMaxLead) / kScoreStep));
}

void SpacePlan::set_score(std::uint8_t score) { regret_ = score * kScoreStep - kMaxLead; }

double SpacePlan::share_of_cache(std::uint64_t weight) const {
  return static_cast<double>(weight) / static_cast<double>(capacity());
}

}  // namespace nearfs::policy
