#include "policy/eviction/adaptive/ghost_table.h"

#include <algorithm>
#include <bit>

namespace nearfs::policy {
namespace {

constexpr std::size_t kGhostGenerations = 4;
// A cache of a few large files must still recognise many small ones.
constexpr std::size_t kMinGhostSlots = 256;

constexpr std::uint32_t kGhostTickBits = 12;
constexpr std::int32_t kLastGhostTick = (1 << kGhostTickBits) - 1;
// Both have the fingerprint 0, which no key has.
constexpr std::uint32_t kEmptySlot = 0;
constexpr std::uint32_t kTakenSlot = 1;

class GhostHash {
 public:
  // The finaliser of SplitMix64: a scan's keys are consecutive, and must not look alike.
  explicit GhostHash(ItemKey key) : bits_(static_cast<std::uint64_t>(key)) {
    bits_ = (bits_ ^ (bits_ >> 30U)) * 0xBF58476D1CE4E5B9;
    bits_ = (bits_ ^ (bits_ >> 27U)) * 0x94D049BB133111EB;
    bits_ ^= bits_ >> 31U;
  }

  std::uint32_t fingerprint() const {
    return std::max(static_cast<std::uint32_t>(bits_) >> kGhostTickBits, 1U);
  }
  std::size_t home(std::size_t slots) const { return ((bits_ >> 32U) * slots) >> 32U; }

 private:
  std::uint64_t bits_;
};

std::size_t slot_after(std::size_t slot, std::size_t slots) {
  return slot + 1 == slots ? 0 : slot + 1;
}

// A floating-point byte, with four significant bits.
std::uint8_t pack_weight(Weight weight) {
  const Weight shift = static_cast<Weight>(std::bit_width(weight | 0xFU)) - 4;
  return static_cast<std::uint8_t>(8 * shift + (weight >> shift));
}

Weight unpack_weight(Weight packed) {
  return packed < 8 ? packed : (8 + packed % 8) << (packed / 8 - 1);
}

}  // namespace

void GhostTable::add(ItemKey key, Ghost ghost, Tick now, std::size_t resident_items) {
  if (generations_.empty() || generations_.front().room == 0 ||
      ticks_between(generations_.front().base, now) > kLastGhostTick) {
    start_generation(now, resident_items);
  }
  Generation& newest = generations_.front();
  const GhostHash hash(key);
  std::size_t slot = hash.home(newest.slots.size());
  while (newest.slots[slot] != kEmptySlot) slot = slot_after(slot, newest.slots.size());
  const std::int32_t tick = std::clamp(ticks_between(newest.base, ghost.used), 0, kLastGhostTick);
  newest.slots[slot] = hash.fingerprint() << kGhostTickBits | static_cast<std::uint32_t>(tick);
  newest.weights[slot] = pack_weight(ghost.weight);
  --newest.room;
}

std::optional<Ghost> GhostTable::find(ItemKey key) const {
  const std::optional<Place> place = place_of(key);
  if (!place) return std::nullopt;
  return ghost_at(*place);
}

std::optional<Ghost> GhostTable::take(ItemKey key) {
  const std::optional<Place> place = place_of(key);
  if (!place) return std::nullopt;
  const Ghost ghost = ghost_at(*place);
  generations_[place->generation].slots[place->slot] = kTakenSlot;
  return ghost;
}

std::optional<GhostTable::Place> GhostTable::place_of(ItemKey key) const {
  const GhostHash hash(key);
  for (std::size_t generation = 0; generation < generations_.size(); ++generation) {
    const std::vector<std::uint32_t>& slots = generations_[generation].slots;
    for (std::size_t slot = hash.home(slots.size()); slots[slot] != kEmptySlot;
         slot = slot_after(slot, slots.size())) {
      if (slots[slot] >> kGhostTickBits == hash.fingerprint()) return Place{generation, slot};
    }
  }
  return std::nullopt;
}

Ghost GhostTable::ghost_at(Place place) const {
  const Generation& generation = generations_[place.generation];
  const auto tick = static_cast<std::int32_t>(generation.slots[place.slot] & kLastGhostTick);
  return {.used = generation.base + tick, .weight = unpack_weight(generation.weights[place.slot])};
}

// Four generations of 0.9 slots an item, at 5 bytes a slot, make the 18 bytes.
void GhostTable::start_generation(Tick now, std::size_t resident_items) {
  if (generations_.size() == kGhostGenerations) generations_.pop_back();
  const std::size_t slots = std::max(resident_items * 9 / 10, kMinGhostSlots);
  generations_.push_front({.base = now + -(kLastGhostTick / 2),
                           .room = slots * 4 / 5,
                           .slots = std::vector<std::uint32_t>(slots, kEmptySlot),
                           .weights = std::vector<std::uint8_t>(slots)});
}

}  // namespace nearfs::policy
