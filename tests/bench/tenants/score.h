// Plays a scenario under each way of dividing the cache, and counts the targets met.
#pragma once

#include <array>
#include <cstdint>

#include "scenario.h"
#include "simulated_cache.h"

namespace nearfs::simulation {

// Each count is of one tenant in one epoch.
struct Tally {
  std::uint64_t epochs = 0;
  std::uint64_t controllers = 0;
  std::uint64_t fixed_shares = 0;
  std::uint64_t shared_lru = 0;
};

// What one tenant faced in one epoch.
struct Situation {
  bool is_possible = false;
  bool all_fit = false;
  std::uint64_t needed_pages = 0;
};

struct Score {
  std::vector<Situation> situations;  // by epoch, and within it by tenant
  Tally all;
  // Where any of the three meets the target, or an oracle does. That has tried every phase alone to
  // find its need, and divides the cache anew at the very read at which a phase changes, whatever
  // the shares.
  Tally possible;
  // Of those, where all the needs fit in the cache together.
  Tally fitting;
  // Phases that came back, needed more than the tenant had, and fitted beside the others' needs:
  // by the epochs that ended until 95% of the need was granted. The last is for 4 or more.
  std::array<std::uint64_t, 4> returns{};
};

// Adds to `score`.
void play(const Scenario& scenario, Score& score, PlannedBy planned_by = PlannedBy::kLruCurve);

}  // namespace nearfs::simulation
