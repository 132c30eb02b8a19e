#include "policy/tenants/phase_memory.h"

#include <algorithm>
#include <cmath>

namespace nearfs::policy {
namespace {

constexpr std::size_t kMostPhases = 16;
constexpr double kFileLevelTolerance = 0.2;
constexpr double kSlopeTolerance = 1.3;  // a factor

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

}  // namespace nearfs::policy
