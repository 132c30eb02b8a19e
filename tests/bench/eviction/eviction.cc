// What caches of one size fetch from the origin for the same reads. It counts bytes, not time.

#include <unistd.h>

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <stdexcept>

#include "../choice.h"
#include "../speed/contestant.h"
#include "../usage.h"
#include "../workloads.h"
#include "demand.h"
#include "tests/support/mount.h"
#include "tests/support/sandbox.h"

namespace nearfs::bench {
namespace {

struct Fetching {
  std::uint64_t fetched_bytes = 0;
  std::uint64_t written_bytes = 0;  // to the cache disk
  std::uint64_t most_held_bytes = 0;
};

// Hits in the kernel's page cache would pass for those of the cache.
void expect_to_have_seen(const Demand& demand, const std::filesystem::path& root) {
  const test::Status top(test::run_checked({test::nearfs_program(), "top", root, "--json"}));
  std::uint64_t seen = 0;
  for (const std::string kind : {"file_hit", "block_hit", "miss", "excluded"}) {
    seen += top.number("total." + kind + "_bytes");
  }
  if (seen < demand.read_bytes() / 100 * 97) {
    throw std::runtime_error("the daemon saw only " + std::to_string(seen) + " of " +
                             std::to_string(demand.read_bytes()) + " bytes of " + demand.name);
  }
}

Fetching meet_demand(const Demand& demand, std::string_view name, test::SlowOrigin& origin) {
  constexpr std::size_t kLooksAtTheDisk = 12;
  const auto contestant = make_bounded_contestant(name, demand.cache_bytes, origin);
  contestant->start();
  origin.reset_counters();
  Fetching result;
  for (std::size_t step = 0; step < demand.steps.size(); ++step) {
    test::report_progress();
    demand.take_step(demand, demand.steps[step], contestant->root());
    if ((step + 1) % (demand.steps.size() / kLooksAtTheDisk) != 0) continue;
    result.most_held_bytes =
        std::max(result.most_held_bytes, test::disk_usage(contestant->cache().value()));
  }
  contestant->settle();
  result.fetched_bytes = origin.counters().bytes_read;
  result.written_bytes = disk_bytes_written_by(contestant->daemon().value());
  if (name != "rclone") expect_to_have_seen(demand, contestant->root());
  contestant->stop();
  return result;
}

std::string whole_mib(std::uint64_t bytes) {
  return std::to_string((bytes + (test::kMiB / 2)) / test::kMiB) + " MiB";
}

void compare_on(const Demand& demand, const std::vector<std::string>& contestants) {
  const std::uint64_t least = demand.least_fetched_bytes();
  std::cout << "  " << demand.name << ": " << whole_mib(demand.read_bytes()) << " read of "
            << whole_mib(demand.data_bytes()) << " in " << demand.files.size()
            << " files, with a cache of " << whole_mib(demand.cache_bytes) << "\n    " << std::left
            << std::setw(12) << "best" << "fetched " << whole_mib(least) << '\n';
  test::SlowOrigin origin;
  demand.write_files(origin.backing());
  for (const std::string& name : contestants) {
    const Fetching result = meet_demand(demand, name, origin);
    std::cout << "    " << std::setw(12) << name << "fetched " << whole_mib(result.fetched_bytes)
              << " (" << std::fixed << std::setprecision(2)
              << static_cast<double>(result.fetched_bytes) / static_cast<double>(least)
              << " times the best), wrote " << whole_mib(result.written_bytes) << ", held up to "
              << whole_mib(result.most_held_bytes) << '\n'
              << std::flush;
  }
}

}  // namespace

bool eviction_side_by_side(const Settings& settings) {
  const std::vector<Demand> demands = all_demands();
  std::vector<std::string> names(demands.size());
  std::ranges::transform(demands, names.begin(), &Demand::name);
  const auto contestants =
      choose_among({kBoundedContestants.begin(), kBoundedContestants.end()}, settings.contestants);
  for (const std::string& name : choose_among(names, settings.rows)) {
    if (name == "build" && ::geteuid() != 0) {
      std::cout << "  build: skipped, as only root can keep the page cache from answering\n";
      continue;
    }
    compare_on(*std::ranges::find(demands, name, &Demand::name), contestants);
  }
  return true;
}

}  // namespace nearfs::bench
