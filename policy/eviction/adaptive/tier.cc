#include "policy/eviction/adaptive/tier.h"

#include <algorithm>
#include <chrono>
#include <ranges>
#include <utility>

namespace nearfs::policy {
namespace {

// Uses that are closer than the time in which a hundredth of the cache is replaced belong to one
// visit, and are not reuse.
constexpr std::int32_t kSameVisitTicks = LruShadow::kTicksPerTurnover / 100;
// Bounds the time of one eviction, and how long once-popular items can put off theirs.
constexpr int kMaxSecondChances = 4;

// After a pause in the misses, the job that read in a cycle may be over. So a little is accepted:
// one part in so many of the cache, in items that are too light for the cycle watch to know.
constexpr std::chrono::seconds kPause{10};
constexpr std::uint64_t kPartAcceptedAfterPause = 1024;
constexpr std::uint64_t kPartOfALightItem = 512;
// An item that outruns a cycle is soon back, so few returns need be kept.
constexpr std::size_t kItemsPerReturn = 32;
// Well within the age that a ghost can record.
constexpr std::int32_t kLongestRunTicks = 4 * LruShadow::kTicksPerTurnover;

// A saved state, from the top: 4 bits of this mark, 4 of the cycle watch, 8 of score, 2 of
// standing, the second chance, and 13 bits of age.
constexpr std::uint32_t kAdaptiveMark = 0xB;
constexpr std::uint32_t kMarkShift = 28;
constexpr std::uint32_t kWatchShift = 24;
// The top 8 bits in releases that had no cycle watch. The rest is the same.
constexpr std::uint32_t kEarlierMark = 0xAD;
constexpr std::uint32_t kScoreShift = 16;
constexpr std::uint32_t kStandingShift = 14;
constexpr std::uint32_t kSecondChanceBit = 1U << 13U;
constexpr std::int32_t kMaxRecalledAge = kSecondChanceBit - 1;

}  // namespace

bool Tier::offer(ItemKey key, Weight weight, Time now) {
  if (follows_a_pause(weight, now) || is_worth_storing(key, weight)) return true;
  // As if it had been admitted and evicted at once.
  note_miss(key, weight);
  plan_.note_arrival(weight);
  ghosts_.add(key, {shadow_.now(), weight}, shadow_.now(), size_);
  shadow_.add(shadow_.now(), weight);
  shadow_.advance(weight, plan_.capacity());
  return false;
}

void Tier::admit(SlabIndex index) {
  const Item& arrival = item(index);
  // An item that changes its priority brings its standing along.
  bool proven = arrival.standing == Standing::kProven;
  const ItemKey key = items_->key(index);
  const bool outruns = watch_.in_cycle() && outruns_the_cycle(key);
  if (const auto ghost = note_miss(key, arrival.weight); ghost && !proven) {
    // In a cycle, coming back sooner than another item is chance.
    proven =
        watch_.in_cycle() ? outruns || left_behind() != kNoIndex : has_earned_protection(*ghost);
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
  note_use(items_->key(index), used.weight,
           before == Standing::kNewcomer ? Found::kNewcomer : Found::kProtected);
  const bool same_visit = !is_proof && ticks_between(used.used, shadow_.now()) <= kSameVisitTicks;
  if (shadow_.has_lost(used.used)) plan_.note_lru_would_miss(used.weight);
  // In a cycle, being used again says nothing of popularity.
  if (before == Standing::kProven && !watch_.in_cycle()) used.second_chance = true;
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
  if (weight != before && watch_.note_weight(items_->key(index), before, weight)) {
    note_use(items_->key(index), weight, Found::kMissing);
  }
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
  const std::uint32_t common = kAdaptiveMark << kMarkShift |
                               std::uint32_t{watch_.state()} << kWatchShift |
                               std::uint32_t{plan_.score()} << kScoreShift;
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
  const bool is_earlier = state >> kWatchShift == kEarlierMark;
  if ((!is_earlier && state >> kMarkShift != kAdaptiveMark) || standing > Standing::kProven) return;
  plan_.set_score(static_cast<std::uint8_t>(state >> kScoreShift));
  Item& known = item(index);
  const auto watched = static_cast<std::uint8_t>(is_earlier ? 0 : state >> kWatchShift & 0xFU);
  watch_.recall(items_->key(index), known.weight, watched);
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

void Tier::note_use(ItemKey key, Weight weight, Found found) {
  watch_.note_use({key, weight, found, shadow_.now()}, plan_.capacity(), size_);
  // What LRU would hit in a cycle, it would pay for with misses later in the round.
  if (watch_.in_cycle()) plan_.forget_regret();
  // Second chances would hide stale favourites among the data that is to replace them.
  if (watch_.has_moved_on()) plan_.forget_lead();
}

std::optional<Ghost> Tier::note_miss(ItemKey key, Weight weight) {
  note_use(key, weight, Found::kMissing);
  const auto ghost = ghosts_.take(key);
  if (!ghost) return ghost;
  if (shadow_.holds(ghost->used)) plan_.note_lru_would_hit(ghost->weight);
  shadow_.remove(ghost->used, ghost->weight);
  if (watch_.in_cycle()) {
    returned_.take(key);
    returned_.add(key, *ghost, shadow_.now(), size_ / kItemsPerReturn);
  }
  return ghost;
}

bool Tier::follows_a_pause(Weight weight, Time now) {
  if (now - std::exchange(last_offer_, now) >= kPause) offered_since_pause_ = 0;
  const std::uint64_t earlier = std::exchange(offered_since_pause_, offered_since_pause_ + weight);
  return earlier <= plan_.capacity() / kPartAcceptedAfterPause &&
         weight < plan_.capacity() / kPartOfALightItem;
}

bool Tier::is_worth_storing(ItemKey key, Weight weight) {
  if (watch_.is_in_cycle(key, weight)) {
    const SlabIndex rival = oldest_protected();
    return rival == kNoIndex || watch_.has_left_behind(item(rival).used) ||
           left_behind() != kNoIndex || outruns_the_cycle(key);
  }
  // A scan that is faster than its items fill has pinned all that it may evict.
  const bool would_evict_proven = plan_.in_scan() &&
                                  protected_weight() <= plan_.protected_limit() &&
                                  queue(Standing::kNewcomer).is_all_pinned(*items_) &&
                                  queue(Standing::kLodger).oldest(*items_) == kNoIndex;
  return !would_evict_proven || ghosts_.find(key).has_value();
}

// The test of LIRS: it came back sooner than the item that it would displace has.
bool Tier::has_earned_protection(const Ghost& ghost) {
  const SlabIndex rival = oldest_protected();
  return rival == kNoIndex || ticks_between(item(rival).used, ghost.used) > 0 ||
         shadow_.holds(ghost.used);
}

// No item of a cycle is used three times while another waits for its turn. The margin allows for
// readers that do not all end a round at the same moment.
bool Tier::outruns_the_cycle(ItemKey key) {
  const auto before_last = returned_.find(key);
  if (!before_last) return false;
  const std::int32_t run = ticks_between(before_last->used, shadow_.now());
  const SlabIndex rival = oldest_protected();
  return run <= kLongestRunTicks &&
         (rival == kNoIndex || ticks_between(item(rival).used, before_last->used) > run / 2);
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

// An item that is no part of the present cycle. It gives way to any arrival, since ghosts may not
// reach back as far as a round, but not to a scan.
SlabIndex Tier::left_behind() {
  if (!watch_.in_cycle() || !watch_.misses_are_reuses()) return kNoIndex;
  const SlabIndex newcomer = queue(Standing::kNewcomer).oldest(*items_);
  const SlabIndex kept = oldest_protected();
  const SlabIndex oldest = is_older(kept, newcomer) ? kept : newcomer;
  return oldest != kNoIndex && watch_.has_left_behind(item(oldest).used) ? oldest : kNoIndex;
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
  if (const SlabIndex stale = left_behind(); stale != kNoIndex) return stale;
  const SlabIndex newcomer = queue(Standing::kNewcomer).oldest(*items_);
  const bool over_limit = protected_weight() > plan_.protected_limit();
  // Never an item that is newer than the oldest newcomer, so that a limit of 0 gives LRU.
  if (newcomer != kNoIndex && !(over_limit && is_older(oldest_protected(), newcomer))) {
    return newcomer;
  }
  return protected_victim(over_limit && !plan_.in_scan());
}

}  // namespace nearfs::policy
