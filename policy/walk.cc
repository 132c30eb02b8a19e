#include "policy/walk.h"

#include <algorithm>
#include <cmath>

namespace nearfs::policy {
namespace {

constexpr double kWeightOfAnEntry = 1.0 / 16;
constexpr double kShareThatPays = 0.8;
constexpr double kShareThatWastes = 0.3;
constexpr std::chrono::seconds kLongestPauseInAWalk{1};
constexpr std::size_t kShyness = 4;

}  // namespace

void WalkPayoff::note_used(Time now) {
  used_share_ += (1 - used_share_) * kWeightOfAnEntry;
  used_at_ = now;
}

void WalkPayoff::note_wasted(std::size_t entries) {
  used_share_ *= std::pow(1 - kWeightOfAnEntry, static_cast<double>(entries));
}

WalkLimits WalkPayoff::limits(Time now, bool is_descent) const {
  WalkLimits limits = usual_;
  if (used_share_ < kShareThatWastes) {
    limits.visits_to_begin *= kShyness;
    limits.first_lead = std::max<std::size_t>(limits.first_lead / kShyness, 1);
  } else if (is_descent ||
             (used_share_ > kShareThatPays && now - used_at_ < kLongestPauseInAWalk)) {
    limits.visits_to_begin = 1;
    limits.first_lead = limits.longest_lead;
  }
  return limits;
}

void WalkLead::note_visit(bool was_fetched_ahead) {
  ++visits_;
  if (was_fetched_ahead) lead_ = std::min(lead_ + 2, limits_.longest_lead);
}

std::size_t WalkLead::wanted(std::size_t unvisited) const {
  if (visits_ < limits_.visits_to_begin || unvisited >= lead_) return 0;
  // In batches, since each costs a look at the listing.
  const std::size_t room = lead_ - unvisited;
  return room * 4 >= lead_ ? room : 0;
}

}  // namespace nearfs::policy
