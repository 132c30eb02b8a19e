#include "policy/tenants/target_controller.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace nearfs::policy {
namespace {

constexpr std::size_t kMostPhases = 16;
constexpr double kFileLevelTolerance = 0.2;
constexpr double kSlopeTolerance = 1.3;  // a factor

constexpr double kSamplesForAJudgement = 200;
// Until a phase has been judged this often, its cold misses still hide what it needs.
constexpr int kWarmingJudgements = 3;
// Safety margins, as parts of the miss ratio that the target allows.
constexpr double kLeastMargin = 0.05;
constexpr double kComfortableMargin = 0.25;
// A sampled size is a few percent off, and a loop that just fails to fit may hit nothing.
constexpr double kComfortableSize = 1.1;
// A larger error comes from a loop that only just fits or fails to, and says nothing of other
// sizes.
constexpr double kLeastCurveError = -0.05;
constexpr double kMostCurveError = 0.1;

}  // namespace

Signature Signature::of(const Activity& activity, const MissRatioCurve& curve, double target) {
  const double rise = target * 2 / 3;
  const std::optional<std::uint64_t> run = curve.size_for(rise);
  if (!run) return {};
  return {.file_level_part = ratio_of(activity.file_hit_bytes, activity.hit_bytes()).value_or(0),
          .slope = rise / static_cast<double>(std::max<std::uint64_t>(*run, 1))};
}

double Signature::distance_to(const Signature& other) const {
  if (slope == 0 || other.slope == 0) return slope == other.slope ? 0 : HUGE_VAL;
  return std::max(std::abs(file_level_part - other.file_level_part) / kFileLevelTolerance,
                  std::abs(std::log(slope / other.slope)) / std::log(kSlopeTolerance));
}

std::optional<Need> PhaseMemory::recall(const Signature& signature) const {
  const auto phase = find(signature);
  return phase == phases_.end() ? std::nullopt : std::optional(phase->need);
}

void PhaseMemory::remember(const Signature& signature, Need need) {
  if (const auto known = find(signature); known != phases_.end()) phases_.erase(known);
  if (phases_.size() == kMostPhases) phases_.erase(phases_.begin());
  phases_.push_back({.signature = signature, .need = need});
}

std::vector<PhaseMemory::Phase>::const_iterator PhaseMemory::find(
    const Signature& signature) const {
  const auto distance = [&](const Phase& phase) { return phase.signature.distance_to(signature); };
  const auto nearest = std::ranges::min_element(phases_, {}, distance);
  return nearest != phases_.end() && distance(*nearest) < 1 ? nearest : phases_.end();
}

void TargetController::close_epoch(const Period& epoch, const MissRatioCurve& curve) {
  if (const auto hit_ratio = epoch.activity.hit_ratio()) is_met_ = *hit_ratio >= target_;
  pending_.period.extend(epoch);
  pending_.curve += curve;
  if (pending_.curve.samples() >= kSamplesForAJudgement) judge(std::exchange(pending_, {}));
}

void TargetController::judge(const Evidence& seen) {
  const Signature signature = Signature::of(seen.period.activity, seen.curve, target_);
  if (signature_ && signature_->distance_to(signature) < 1) {
    stay_in_phase(signature, seen);
  } else {
    enter_phase(signature, seen);
  }
  signature_ = signature;
  used_before_ = seen.period.used_bytes;
}

void TargetController::enter_phase(const Signature& signature, const Evidence& seen) {
  age_ = 0;
  curve_ = {};  // this epoch's is mixed with the last phase
  curve_error_ = 0;
  enough_.reset();
  const std::optional<Need> known = memory_.recall(signature);
  is_recalled_ = known.has_value();
  request_ = known ? SizeRequest{.need = known} : guess(seen.curve);
}

void TargetController::stay_in_phase(const Signature& signature, const Evidence& seen) {
  age_ = std::min(age_ + 1, kWarmingJudgements);
  const bool is_warm = age_ == kWarmingJudgements;
  curve_.fade(is_warm ? 0.5 : 0.1);
  curve_ += seen.curve;
  calibrate(seen);

  // A need recalled from an earlier phase stands while the cache warms, unless the tenant already
  // has that much and still misses its target.
  const bool has_failed =
      is_recalled_ && !is_met_ && age_ > 1 && used_before_ >= request_.need->least;
  if (is_recalled_ && !is_warm && !has_failed) return;
  is_recalled_ = false;

  std::optional<Need> need = work_out(curve_);
  // The curve is LRU's and the real policy may do better, so what has been enough is enough.
  if (enough_) {
    if (!need) need = {.least = *enough_, .comfortable = scale_bytes(*enough_, kComfortableSize)};
    need->least = std::min(need->least, *enough_);
  }
  request_ = need || is_warm ? SizeRequest{.need = need} : guess(seen.curve);
  if (need && signature.slope > 0) memory_.remember(signature, *need);
}

void TargetController::calibrate(const Evidence& seen) {
  const std::uint64_t used = seen.period.used_bytes;
  const auto [least_held, most_held] = std::minmax(used, used_before_);
  if (is_met_) enough_ = std::min(most_held, enough_.value_or(most_held));
  // Sizes wander by a page or so.
  if (!is_met_ && enough_ && scale_bytes(least_held, 1.02) >= *enough_) enough_.reset();

  // Only at a steady size: space that has just been given is not filled yet.
  const std::optional<double> hit_ratio = seen.period.activity.hit_ratio();
  if (!hit_ratio || age_ < 2 || used > scale_bytes(used_before_, 1.05)) return;
  const double error = seen.curve.hit_ratio(std::midpoint(used, used_before_)) - *hit_ratio;
  curve_error_ = std::clamp((curve_error_ + error) / 2, kLeastCurveError, kMostCurveError);
}

std::optional<Need> TargetController::work_out(const MissRatioCurve& curve) const {
  const auto size_with = [&](double margin) {
    return curve.size_for(target_ + curve_error_ + (margin * (1 - target_)));
  };
  const std::optional<std::uint64_t> least = size_with(kLeastMargin);
  if (!least) return std::nullopt;
  const std::uint64_t comfortable = std::clamp(size_with(kComfortableMargin).value_or(0),
                                               scale_bytes(*least, kComfortableSize), 2 * *least);
  return Need{.least = *least, .comfortable = comfortable};
}

// Where the curve stops short of the target, all that has been reused so far, and some more.
SizeRequest TargetController::guess(const MissRatioCurve& curve) const {
  const std::uint64_t size = scale_bytes(curve.useful_size(), 1.25);
  return {.need = work_out(curve).value_or(Need{.least = size, .comfortable = size}),
          .is_learning = true};
}

}  // namespace nearfs::policy
