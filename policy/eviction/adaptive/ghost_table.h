// Remembers recently evicted or declined items (*ghosts*): two to three for each resident item, in
// 18 bytes for each resident item. Keys are kept as fingerprints, so about one unknown key in
// 20,000 is taken for a ghost. Not thread-safe.
//
// Ghosts are added to the newest of a few hash tables. When that is full the oldest is dropped
// whole, and a new one is sized for the items then resident, so nothing is ever rehashed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "policy/eviction/adaptive/lru_contest.h"
#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

struct Ghost {
  Tick used{};        // stored as no earlier than about eight cache turnovers before the eviction
  Weight weight = 1;  // stored rounded down, by less than a ninth
};

class GhostTable {
 public:
  void add(ItemKey key, Ghost ghost, Tick now, std::size_t resident_items);
  std::optional<Ghost> find(ItemKey key) const;
  // Returns the key's ghost, and forgets it.
  std::optional<Ghost> take(ItemKey key);

 private:
  // Probed linearly. A slot is a fingerprint above a tick, which counts from `base`.
  struct Generation {
    Tick base{};
    std::size_t room = 0;
    std::vector<std::uint32_t> slots;
    std::vector<std::uint8_t> weights;
  };

  struct Place {
    std::size_t generation = 0;
    std::size_t slot = 0;
  };

  std::optional<Place> place_of(ItemKey key) const;
  Ghost ghost_at(Place place) const;
  void start_generation(Tick now, std::size_t resident_items);

  std::deque<Generation> generations_;  // the newest first
};

}  // namespace nearfs::policy
