#include "policy/eviction/adaptive/cycle_watch.h"

#include <algorithm>
#include <cmath>

namespace nearfs::policy {
namespace {

// Evidence lies between 0 and 1. A cycle that is just larger than the cache gives under 1 in its
// second round, and must be known before its third.
constexpr double kEvidenceToEnter = 0.4;
constexpr double kEvidenceToLeave = 0.05;
// A reuse out of turn outweighs this many in turn. A single large item must not decide, though.
constexpr double kOutOfTurnCost = 30;
constexpr double kDoubtfulCost = 2;
constexpr double kMostCostOfOneUse = 0.3;
// New data puts off the finding of a cycle, but does not end one: a job may write checkpoints.
constexpr double kNewDataCost = 3;
// So much data that the sample does not know cannot all be a forgotten part of the cycle.
constexpr double kLongestCycle = 12;
constexpr double kNewDataToMoveOn = 0.5;

// The share of a cycle that must lie between a use and the use after next. The rest allows for the
// error of sampling.
constexpr double kLeastSpanInTurn = 0.85;
// A second use has no use before last, and is judged by its distance from the first.
constexpr double kLeastSecondDistance = 0.25;
constexpr double kDistancesAveraged = 8;

// Enough for a cycle of which a thirtieth misses, even if its misses all come together.
constexpr double kCreditPerMiss = 30;
constexpr double kMostCredit = 1.5;

// Readers that work side by side each come back to their large item many times in one visit.
constexpr std::size_t kItemsReadAtOnce = 8;
// For light items a visit is about a hundredth of the cache.
constexpr std::size_t kSampledInAVisit = 3;
// In a shuffled order, so many in a row happen once in 720 times.
constexpr unsigned kRecedingRun = 6;

constexpr std::uint8_t kInCycleBit = 8;
constexpr std::uint8_t kEvidenceSteps = kInCycleBit - 1;

}  // namespace

void CycleWatch::note_use(const Use& use, std::uint64_t capacity, std::size_t resident_items) {
  if (!sample_.fit(capacity, resident_items)) forget();
  if (!sample_.covers(use.key, use.weight)) return;
  SampledKey* const known = sample_.find(use.key);
  if (known == nullptr) {
    note_first_use(use);
    return;
  }
  const bool hit = use.found != Found::kMissing;
  // An item that misses may have only begun to fill, so its last weight is the better guess.
  if (hit) known->weight = use.weight;
  const std::size_t visit = sample_.covers_all_of(use.weight) ? kItemsReadAtOnce : kSampledInAVisit;
  const bool same_visit =
      hit && known->history != KeyHistory::kRecalled && sample_.used_after(*known).size() < visit;
  if (!same_visit) note_reuse(*known, use);
  sample_.make_latest(*known, use.now);
}

bool CycleWatch::note_weight(ItemKey key, Weight before, Weight after) {
  if (!sample_.covers(key, before)) return sample_.covers(key, after);
  if (SampledKey* const known = sample_.find(key)) known->weight = after;
  return false;
}

bool CycleWatch::is_in_cycle(ItemKey key, Weight weight) {
  if (!in_cycle_ || has_forgotten_) return in_cycle_;
  return new_data_ == 0 && (!sample_.covers(key, weight) || sample_.find(key) != nullptr);
}

bool CycleWatch::has_left_behind(Tick used) const {
  return std::ranges::all_of(
      starts_, [&](std::optional<Tick> start) { return start && ticks_between(used, *start) > 0; });
}

bool CycleWatch::has_moved_on() const { return new_data_ > kNewDataToMoveOn; }

std::uint8_t CycleWatch::state() const {
  return static_cast<std::uint8_t>((in_cycle_ ? kInCycleBit : 0) +
                                   std::lround(evidence_ * kEvidenceSteps));
}

void CycleWatch::recall(ItemKey key, Weight weight, std::uint8_t state) {
  in_cycle_ = (state & kInCycleBit) != 0;
  evidence_ = static_cast<double>(state & kEvidenceSteps) / kEvidenceSteps;
  forget();
  // The admissions that came before were no misses.
  new_data_ = 0;
  credit_ = evidence_;
  if (!sample_.covers(key, weight)) return;
  if (SampledKey* const known = sample_.find(key)) known->history = KeyHistory::kRecalled;
}

void CycleWatch::forget() {
  has_forgotten_ = true;
  unknown_since_forgetting_ = 0;
}

void CycleWatch::note_first_use(const Use& use) {
  sample_.add(use.key, use.weight, use.now);
  const double share = sample_.share(use.weight);
  if (use.found == Found::kMissing) note_miss(share, false);
  last_use_was_first_ = true;
  new_data_ += share;
  reuse_run_ = std::max(reuse_run_ - kNewDataCost * share, 0.0);
  if (new_data_ > kLongestCycle) add_evidence(-1);
  unknown_since_forgetting_ += share;
  if (unknown_since_forgetting_ > kLongestCycle) {
    has_forgotten_ = false;
    recalled_in_use_.reset();
  }
  if (!in_cycle_ && !has_forgotten_) add_evidence(-kNewDataCost * share);
}

void CycleWatch::note_reuse(SampledKey& known, const Use& use) {
  using enum KeyHistory;
  const bool hit = use.found != Found::kMissing;
  const KeyHistory history = known.history;
  const double share = sample_.share(known.weight);
  const double distance = share + sample_.share(sample_.used_after(known));
  const bool in_turn = is_in_turn(known, distance);
  last_use_was_first_ = false;
  if (!hit) note_miss(share, true);
  reuse_run_ = history == kRecalled ? 0 : reuse_run_ + share;

  weigh_reuse(known, use.found, distance, in_turn);
  if (in_turn) {
    new_data_ = 0;
    if (history != kRecalled) usual_distance_ += (distance - usual_distance_) / kDistancesAveraged;
    // The sample has now seen a whole round.
    if (history == kReused && !hit) has_forgotten_ = false;
  }

  if (history == kUsedOnce) {
    note_start(start_by_second_use(known));
  } else if (history == kRecalled || history == kRecalledAndUsed) {
    recalled_in_use_ = use.now;
    note_start(std::nullopt);
  } else if (in_turn) {
    // With a margin, as readers do not all end a round at the same moment.
    note_start(known.used_before + -(ticks_between(known.used_before, use.now) / 4));
  }

  known.history = in_turn || history == kUsedOnce ? kReused : kHot;
  if (history == kRecalled) known.history = kRecalledAndUsed;
  known.used_before = known.used;
  known.distance = static_cast<float>(distance);
}

void CycleWatch::note_miss(double share, bool is_reuse) {
  misses_are_reuses_ = is_reuse;
  credit_ = std::min(credit_ + kCreditPerMiss * share, kMostCredit);
}

void CycleWatch::weigh_reuse(const SampledKey& known, Found found, double distance, bool in_turn) {
  const double share = sample_.share(known.weight);
  if (in_turn) {
    // A hit on a newcomer shows that storing what misses pays.
    if (found != Found::kNewcomer) add_evidence(credit_ > 0 ? share : -share);
    credit_ = std::max(credit_ - share, 0.0);
    return;
  }
  // A hot item that is resident has what it needs, and a cycle can go on beside it.
  if (known.history == KeyHistory::kHot && found != Found::kMissing) return;
  // A second use says less: new data may have come between by chance, and after a restart the end
  // of one round and the start of the next look like first and second uses.
  const bool is_doubtful = known.history == KeyHistory::kUsedOnce &&
                           (distance > kLeastSecondDistance || (in_cycle_ && has_forgotten_));
  const double cost = is_doubtful ? kDoubtfulCost : kOutOfTurnCost;
  add_evidence(-std::min(cost * share, kMostCostOfOneUse));
}

void CycleWatch::add_evidence(double amount) {
  evidence_ = std::clamp(evidence_ + amount, 0.0, 1.0);
  in_cycle_ = evidence_ > (in_cycle_ ? kEvidenceToLeave : kEvidenceToEnter);
}

bool CycleWatch::is_in_turn(const SampledKey& known, double distance) const {
  using enum KeyHistory;
  // The distances from before a restart are not known.
  if (known.history == kRecalled || known.history == kRecalledAndUsed) return true;
  // Amid new data, a second use that LRU would hit is mere recency.
  if (known.history == kUsedOnce)
    return distance > (last_use_was_first_ ? 1 : kLeastSecondDistance);
  // A cycle is longer than the cache, and than any distance within it.
  return known.distance + distance > kLeastSpanInTurn * std::max(usual_distance_, 1.0);
}

// A new data set must take over within its second round, before any item has a third use. It began
// no later than the oldest use that has been repeated since this item's first.
std::optional<Tick> CycleWatch::start_by_second_use(const SampledKey& known) {
  if (recalled_in_use_ && ticks_between(known.used, *recalled_in_use_) > 0) return std::nullopt;
  Tick start = known.used;
  for (const SampledKey& other : sample_.used_after(known)) {
    if (other.history == KeyHistory::kReused && ticks_between(other.used_before, start) > 0) {
      start = other.used_before;
    }
  }
  // A reader that is going backwards has yet to show how far it will go.
  receding_ = start == known.used ? std::min(receding_ + 1, kRecedingRun) : 0;
  if (receding_ == kRecedingRun) return std::nullopt;
  // What looks like a new data set may be the forgotten part of the old one. So wait for half of
  // the time that can be spared, which is the part of a round that does not fit the cache.
  if (has_forgotten_ && reuse_run_ < (sample_.share(sample_.used_since(start)) - 1) / 2) {
    return std::nullopt;
  }
  // Hits do not move the clock, so the last ones on the old data share the first tick of the new.
  return start + 1;
}

void CycleWatch::note_start(std::optional<Tick> start) {
  std::shift_right(starts_.begin(), starts_.end(), 1);
  starts_.front() = start;
}

}  // namespace nearfs::policy
