#include "policy/eviction/adaptive/tier.h"

#include <algorithm>
#include <ranges>

namespace nearfs::policy {
namespace {

// Uses that are closer than the time in which a hundredth of the cache is replaced belong to one
// visit, and are not reuse.
constexpr std::int32_t kSameVisitTicks = LruShadow::kTicksPerTurnover / 100;
// Bounds the time of one eviction, and how long once-popular items can put off theirs.
constexpr int kMaxSecondChances = 4;

// A saved state, from the top: this mark, 8 bits of score, 2 of standing, the second
// chance, and 13 bits of age.
constexpr std::uint32_t kAdaptiveMark = 0xAD;
constexpr std::uint32_t kMarkShift = 24;
constexpr std::uint32_t kScoreShift = 16;
constexpr std::uint32_t kStandingShift = 14;
constexpr std::uint32_t kSecondChanceBit = 1U << 13U;
constexpr std::int32_t kMaxRecalledAge = kSecondChanceBit - 1;

}  // namespace

void Tier::admit(SlabIndex index) {
  const Item& arrival = item(index);
  // An item that changes its priority brings its standing along.
  bool proven = arrival.standing == Standing::kProven;
  if (const auto ghost = ghosts_.take(items_->key(index))) {
    if (shadow_.holds(ghost->used)) plan_.note_lru_would_hit(ghost->weight);
    shadow_.remove(ghost->used, ghost->weight);
    proven = proven || has_earned_protection(*ghost);
  }
  proven ? plan_.note_reuse(arrival.weight) : plan_.note_arrival(arrival.weight);
  ++size_;
  enqueue(index, proven ? Standing::kProven : Standing::kLodger);
  note_growth(index);
  stamp(index);
  shadow_.advance(arrival.weight, plan_.capacity());
}

void Tier::remove(SlabIndex index) {
  queue_of(index).remove(*items_, index);
  shadow_.remove(item(index).used, item(index).weight);
  --size_;
}

void Tier::touch(SlabIndex index, bool is_proof) {
  Item& used = item(index);
  const Standing before = used.standing;
  const bool same_visit = !is_proof && ticks_between(used.used, shadow_.now()) <= kSameVisitTicks;
  if (shadow_.has_lost(used.used)) plan_.note_lru_would_miss(used.weight);
  if (before == Standing::kProven) used.second_chance = true;
  queue_of(index).remove(*items_, index);
  enqueue(index, same_visit ? before : Standing::kProven);
  shadow_.remove(used.used, used.weight);
  stamp(index);
  if (used.standing == before) return;
  if (before == Standing::kNewcomer) plan_.note_reuse(used.weight);
  shadow_.advance(used.weight, plan_.capacity());
}

void Tier::set_weight(SlabIndex index, Weight weight) {
  const Item& changed = item(index);
  const Weight before = changed.weight;
  queue_of(index).set_weight(*items_, index, weight);
  shadow_.remove(changed.used, before);
  shadow_.add(changed.used, weight);
  if (weight <= before) return;
  if (changed.standing != Standing::kProven) plan_.note_arrival(weight - before);
  note_growth(index);
  shadow_.advance(weight - before, plan_.capacity());
}

void Tier::set_pinned(SlabIndex index, bool pinned) {
  queue_of(index).set_pinned(*items_, index, pinned);
  plan_.note_resident(weight());
}

SlabIndex Tier::evict() {
  const SlabIndex index = victim();
  if (index == kNoIndex) return index;
  const Item& leaving = item(index);
  // It stays in the shadow, as LRU might have kept it.
  queue_of(index).remove(*items_, index);
  ghosts_.add(items_->key(index), {leaving.used, leaving.weight}, shadow_.now(), size_--);
  plan_.note_eviction(leaving.weight, weight());
  return index;
}

void Tier::remember(const std::function<void(EvictionState)>& sink) const {
  const std::uint32_t common = kAdaptiveMark << kMarkShift | std::uint32_t{plan_.score()}
                                                                 << kScoreShift;
  for (const Queue& queue : queues_) {
    queue.for_each(*items_, [&](SlabIndex index) {
      const Item& known = item(index);
      const std::int32_t age =
          std::clamp(ticks_between(known.used, shadow_.now()), 0, kMaxRecalledAge);
      sink({.key = items_->key(index),
            .state = common | static_cast<std::uint32_t>(known.standing) << kStandingShift |
                     (known.second_chance ? kSecondChanceBit : 0) |
                     static_cast<std::uint32_t>(age)});
    });
  }
}

void Tier::appraise(const std::function<void(ItemKey, Worth)>& sink) const {
  for (const Queue& queue : queues_ | std::views::reverse) {
    queue.for_each(*items_, [&](SlabIndex index) {
      const Item& known = item(index);
      const int reuses =
          known.standing != Standing::kProven ? 0 : 1 + (known.second_chance ? 1 : 0);
      sink(items_->key(index), {known.priority, static_cast<std::uint8_t>(reuses)});
    });
  }
}

void Tier::recall(SlabIndex index, std::uint32_t state) {
  const auto standing = static_cast<Standing>(state >> kStandingShift & 3U);
  if (state >> kMarkShift != kAdaptiveMark || standing > Standing::kProven) return;
  plan_.set_score(static_cast<std::uint8_t>(state >> kScoreShift));
  Item& known = item(index);
  queue_of(index).remove(*items_, index);
  shadow_.remove(known.used, known.weight);
  known.standing = standing;
  known.second_chance = (state & kSecondChanceBit) != 0;
  known.used = shadow_.now() + -static_cast<std::int32_t>(state & kMaxRecalledAge);
  shadow_.add(known.used, known.weight);
  queue_of(index).push_back(*items_, index);
}

std::uint64_t Tier::protected_weight() {
  return queue(Standing::kLodger).weight() + queue(Standing::kProven).weight();
}

std::uint64_t Tier::weight() { return protected_weight() + queue(Standing::kNewcomer).weight(); }

void Tier::enqueue(SlabIndex index, Standing standing) {
  item(index).standing = standing;
  queue(standing).push_front(*items_, index);
}

void Tier::stamp(SlabIndex index) {
  item(index).used = shadow_.now();
  shadow_.add(item(index).used, item(index).weight);
}

// A lodger stays only while it displaces nothing.
void Tier::note_growth(SlabIndex index) {
  plan_.note_resident(weight());
  if (item(index).standing == Standing::kLodger && protected_weight() > plan_.protected_limit()) {
    queue_of(index).remove(*items_, index);
    enqueue(index, Standing::kNewcomer);
  }
}

// The test of LIRS: it came back sooner than the item that it would displace has.
bool Tier::has_earned_protection(const Ghost& ghost) {
  const SlabIndex rival = oldest_protected();
  return rival == kNoIndex || ticks_between(item(rival).used, ghost.used) > 0 ||
         shadow_.holds(ghost.used);
}

bool Tier::is_older(SlabIndex index, SlabIndex than) const {
  if (index == kNoIndex || than == kNoIndex) return index != kNoIndex;
  return ticks_between(item(index).used, item(than).used) > 0;
}

SlabIndex Tier::oldest_protected() {
  const SlabIndex proven = queue(Standing::kProven).oldest(*items_);
  const SlabIndex lodger = queue(Standing::kLodger).oldest(*items_);
  return is_older(proven, lodger) ? proven : lodger;
}

// `displaced`: an item has proved itself, and the oldest protected one makes way. If only space is
// wanted, the newest lodger goes, which keeps what was there before a scan and the start of a loop.
SlabIndex Tier::protected_victim(bool displaced) {
  const SlabIndex lodger = displaced ? kNoIndex : queue(Standing::kLodger).newest(*items_);
  if (lodger != kNoIndex) return lodger;
  SlabIndex index = oldest_protected();
  for (int chances = plan_.is_far_ahead() ? kMaxSecondChances : 0;
       chances > 0 && index != kNoIndex && item(index).second_chance; --chances) {
    item(index).second_chance = false;
    queue_of(index).remove(*items_, index);
    enqueue(index, Standing::kProven);
    index = oldest_protected();
  }
  return index;
}

SlabIndex Tier::victim() {
  const SlabIndex newcomer = queue(Standing::kNewcomer).oldest(*items_);
  const bool over_limit = protected_weight() > plan_.protected_limit();
  // Never an item that is newer than the oldest newcomer, so that a limit of 0 gives LRU.
  if (newcomer != kNoIndex && !(over_limit && is_older(oldest_protected(), newcomer))) {
    return newcomer;
  }
  return protected_victim(over_limit && !plan_.in_scan());
}

}  // namespace nearfs::policy
