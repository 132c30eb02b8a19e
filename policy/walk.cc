#include "policy/walk.h"

#include <algorithm>

namespace nearfs::policy {
namespace {

constexpr double kShareThatPays = 0.8;
constexpr double kShareThatWastes = 0.3;
constexpr std::chrono::seconds kLongestPauseInAWalk{1};
constexpr std::size_t kShyness = 4;
// A program that reads at random, as training does, comes back to a folder now and then. With this
// many visits for each shy lead that it then leaves unread, it wastes 2% at most.
constexpr std::size_t kShyUnorderedVisits = 100;

}  // namespace

void WalkPayoff::note(double& sum, std::uint64_t bytes) {
  used_ -= used_ / kEntriesRemembered;
  wasted_ -= wasted_ / kEntriesRemembered;
  sum += kEntryCost + static_cast<double>(bytes);
}

WalkLimits WalkPayoff::limits(Time now, bool is_descent) const {
  WalkLimits limits = usual_;
  const double used_share = used_ / (used_ + wasted_);
  if (used_share < kShareThatWastes) {
    limits.unordered_visits_to_begin = kShyUnorderedVisits;
    limits.visits_to_begin *= kShyness;
    limits.first_lead = std::max<std::size_t>(limits.first_lead / kShyness, 1);
  } else if (is_descent || (used_share > kShareThatPays && now - used_at_ < kLongestPauseInAWalk)) {
    limits.visits_to_begin = 1;
    limits.first_lead = limits.longest_lead;
  }
  return limits;
}

void WalkLead::note_visit(bool was_fetched_ahead) {
  ++visits_;
  if (was_fetched_ahead) lead_ = std::min(lead_ + 2, limits_.longest_lead);
}

std::size_t WalkLead::wanted(std::size_t unvisited, bool is_in_order) const {
  if (!is_in_order && visits_ < limits_.unordered_visits_to_begin) return 0;
  if (visits_ < limits_.visits_to_begin || unvisited >= lead_) return 0;
  // In batches, since each costs a look at the listing.
  const std::size_t room = lead_ - unvisited;
  return room * 4 >= lead_ ? room : 0;
}

}  // namespace nearfs::policy
