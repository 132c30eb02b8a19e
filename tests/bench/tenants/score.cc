#include "score.h"

#include <algorithm>
#include <numeric>

#include "simulated_cache.h"

namespace nearfs::simulation {
namespace {

using Pages = std::vector<std::uint64_t>;

// By bisection, alone in a warm cache.
std::uint64_t true_need(const Phase& phase, double target) {
  const auto is_enough = [&](std::uint64_t pages) {
    SimulatedCache cache(pages, std::array{policy::TenantOptions()});
    Reader reader(1);
    double hits = 0;
    for (std::uint64_t read = 0; read < 16 * phase.pages; ++read) {
      const bool is_hit = cache.read(0, reader.next_page(phase));
      if (is_hit && read >= 10 * phase.pages) ++hits;
    }
    return hits >= target * 6 * static_cast<double>(phase.pages);
  };
  std::uint64_t low = 0;
  std::uint64_t high = 2 * phase.pages;
  while (high - low > 1 + (high / 100)) {
    const std::uint64_t middle = std::midpoint(low, high);
    (is_enough(middle) ? high : low) = middle;
  }
  return high;
}

// In proportion to the needs. If they do not fit, the largest gets what the others leave.
void divide_by_needs(SimulatedCache& cache, Pages needs, std::uint64_t capacity) {
  const std::uint64_t sum = std::reduce(needs.begin(), needs.end());
  if (sum > capacity) {
    std::uint64_t& largest = *std::ranges::max_element(needs);
    largest -= std::min(largest, sum - capacity + ((sum - largest) / 10));
  }
  const std::uint64_t kept = std::reduce(needs.begin(), needs.end());
  for (std::size_t id = 0; id < needs.size(); ++id) {
    cache.set_entitlement(id, needs[id] * capacity / kept);
  }
}

std::vector<policy::TenantOptions> terms_of(const Scenario& scenario, bool with_targets) {
  std::vector<policy::TenantOptions> terms;
  terms.reserve(scenario.tenants.size());
  for (const Script& script : scenario.tenants) {
    terms.push_back(with_targets ? script.terms
                                 : policy::TenantOptions{.shares = script.terms.shares});
  }
  return terms;
}

class Contest {
 public:
  Contest(const Scenario& scenario, Score& score, PlannedBy planned_by)
      : scenario_(scenario),
        score_(score),
        controlled_(scenario.cache_pages, terms_of(scenario, true), config::Eviction::kAdaptive,
                    planned_by),
        fixed_(scenario.cache_pages, terms_of(scenario, false)),
        oracle_(scenario.cache_pages, terms_of(scenario, false)),
        shared_(scenario.cache_pages, std::array{policy::TenantOptions()}, config::Eviction::kLru),
        needs_now_(scenario.tenants.size()) {
    for (const Script& script : scenario.tenants) {
      Player& player = players_.emplace_back(Player{.reader = Reader(players_.size() + 2)});
      for (const Phase& phase : script.phases) {
        player.needs.push_back(true_need(phase, *script.terms.target_hit_ratio));
      }
      player.was_seen.resize(script.phases.size());
    }
  }

  void play_epoch() {
    for (std::uint64_t i = 0; i < scenario_.reads_per_epoch; ++i, ++read_) {
      for (std::size_t id = 0; id < players_.size(); ++id) read(id);
      if (10 * i % scenario_.reads_per_epoch < 10) controlled_.review_levels();
    }
    controlled_.close_epoch();
    for (std::size_t id = 0; id < players_.size(); ++id) judge(id);
  }

 private:
  struct Player {
    Reader reader;
    Pages needs;  // by phase
    std::vector<bool> was_seen;
    std::optional<std::size_t> phase;
    std::optional<std::size_t> epochs_waited;  // for the size of a phase that came back
    std::array<double, 4> hits{};
  };

  bool has_its_need(std::size_t id) const {
    const std::uint64_t granted = controlled_.planner().allotments()[id].claim.entitlement;
    return 100 * granted >= 95 * needs_now_[id] * kPageBytes;
  }

  void read(std::size_t id) {
    Player& player = players_[id];
    const std::size_t index = scenario_.tenants[id].phase_at(read_);
    if (player.phase != index) {
      player.phase = index;
      needs_now_[id] = player.needs[index];
      player.epochs_waited.reset();
      if (player.was_seen[index] && !has_its_need(id)) player.epochs_waited = 0;
      player.was_seen[index] = true;
    }
    if (read_ > 0 && needs_now_ != needs_divided_) {
      divide_by_needs(oracle_, needs_divided_ = needs_now_, scenario_.cache_pages);
    }
    const Phase& phase = scenario_.tenants[id].phases[index];
    const std::uint64_t page = player.reader.next_page(phase);
    const std::array hits{controlled_.read(id, page, phase.file_level_part), fixed_.read(id, page),
                          shared_.read(0, page + (id << 48U)), oracle_.read(id, page)};
    std::ranges::transform(player.hits, hits, player.hits.begin(), std::plus());
  }

  void judge(std::size_t id) {
    Player& player = players_[id];
    const auto met = [&, hits = std::exchange(player.hits, {})](std::size_t scheme) {
      const double ratio = hits.at(scheme) / static_cast<double>(scenario_.reads_per_epoch);
      return ratio >= scenario_.tenants[id].terms.target_hit_ratio ? 1U : 0U;
    };
    const auto count = [&](Tally& tally) {
      ++tally.epochs;
      tally.controllers += met(0);
      tally.fixed_shares += met(1);
      tally.shared_lru += met(2);
    };
    count(score_.all);
    const bool all_fit = std::reduce(needs_now_.begin(), needs_now_.end()) <= scenario_.cache_pages;
    score_.situations.push_back({met(0) + met(1) + met(2) + met(3) > 0, all_fit, needs_now_[id]});
    if (score_.situations.back().is_possible) {
      count(score_.possible);
      if (all_fit) count(score_.fitting);
    }

    if (!player.epochs_waited) return;
    if (!all_fit) {
      player.epochs_waited.reset();
    } else if (has_its_need(id) || *player.epochs_waited + 1 == score_.returns.size()) {
      ++score_.returns.at(*std::exchange(player.epochs_waited, std::nullopt));
    } else {
      ++*player.epochs_waited;
    }
  }

  const Scenario& scenario_;
  Score& score_;
  SimulatedCache controlled_;
  // These never close an epoch, so their planners give shares and nothing else. They have one
  // level, which is to their advantage.
  SimulatedCache fixed_;
  SimulatedCache oracle_;
  SimulatedCache shared_;
  std::vector<Player> players_;
  Pages needs_now_;
  Pages needs_divided_;
  std::uint64_t read_ = 0;
};

}  // namespace

void play(const Scenario& scenario, Score& score, PlannedBy planned_by) {
  Contest contest(scenario, score, planned_by);
  for (std::uint64_t epoch = 0; epoch < scenario.epochs; ++epoch) contest.play_epoch();
}

}  // namespace nearfs::simulation
