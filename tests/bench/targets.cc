// Counts the targets met on a mount, under each way of dividing the cache.
#include <future>
#include <iostream>
#include <set>
#include <utility>

#include "mounted_scenario.h"
#include "score.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

// The pages are what the cache holds beside its tags and the garbage in its chunks.
const simulation::Scenario kShape{.cache_pages = 900, .epochs = 100, .reads_per_epoch = 1500};

struct Outcome {
  simulation::Tally simulated;
  simulation::Tally mounted;
  int returns = 0;
  int returns_in_time = 0;
};

// Of the phases that came back, needed more than the tenant had, and fitted beside the others.
void count_returns(const simulation::Scenario& scenario, const simulation::Score& simulated,
                   const Epochs& epochs, Outcome& outcome) {
  for (std::size_t id = 0; id < kTenants; ++id) {
    std::set<std::size_t> seen;
    for (std::uint64_t begin = 0; const auto& visit : scenario.tenants[id].visits) {
      const std::size_t epoch = std::exchange(begin, visit.until_read) / scenario.reads_per_epoch;
      if (seen.insert(visit.phase).second || epoch + 1 >= epochs.size()) continue;
      const simulation::Situation& faced = simulated.situations.at(((epoch + 1) * kTenants) + id);
      const auto has_need = [&](std::size_t at) {
        return 100 * epochs[at].at(id).entitled_pages >= 95 * faced.needed_pages;
      };
      if (!faced.all_fit || has_need(epoch - 1)) continue;
      ++outcome.returns;
      if (has_need(epoch) || has_need(epoch + 1)) ++outcome.returns_in_time;
    }
  }
}

void play_seed(std::uint64_t seed, Outcome& outcome) {
  const simulation::Scenario scenario = simulation::with_random_tenants(kShape, seed);
  simulation::Score simulated{.possible = outcome.simulated};
  simulation::play(scenario, simulated);
  outcome.simulated = simulated.possible;
  // Side by side, so that all have the same disturbances.
  const auto start = [&](Scheme scheme) {
    return std::async(std::launch::async, play_on_mount, scenario, scheme);
  };
  std::array playing{start(Scheme::kControllers), start(Scheme::kFixedShares),
                     start(Scheme::kSharedLru)};
  const std::array played{playing[0].get(), playing[1].get(), playing[2].get()};

  for (std::size_t index = 0; index < simulated.situations.size(); ++index) {
    const auto met = [&](std::size_t scheme) {
      return played.at(scheme)[index / kTenants].at(index % kTenants).is_met ? 1U : 0U;
    };
    if (!simulated.situations[index].is_possible && met(0) + met(1) + met(2) == 0) continue;
    ++outcome.mounted.epochs;
    outcome.mounted.controllers += met(0);
    outcome.mounted.fixed_shares += met(1);
    outcome.mounted.shared_lru += met(2);
  }
  count_returns(scenario, simulated, played.front(), outcome);
}

}  // namespace

bool targets_on_a_mount(const Settings&) {
  Outcome outcome;
  for (const std::uint64_t seed : {101U, 102U, 103U}) play_seed(seed, outcome);
  const simulation::Tally& mounted = outcome.mounted;
  for (const auto& [where, tally] :
       {std::pair("simulated", outcome.simulated), std::pair("mounted", mounted)}) {
    std::cout << "  " << where << ", of " << tally.epochs << " targets that can be met: "
              << "controllers " << tally.controllers << ", fixed shares " << tally.fixed_shares
              << ", one LRU " << tally.shared_lru << '\n';
  }
  std::cout << "  size back within two epochs: " << outcome.returns_in_time << " of "
            << outcome.returns << '\n';
  return outcome.returns_in_time == outcome.returns &&
         10 * mounted.controllers >= 9 * mounted.epochs &&
         mounted.controllers > std::max(mounted.fixed_shares, mounted.shared_lru);
}

}  // namespace nearfs::bench
