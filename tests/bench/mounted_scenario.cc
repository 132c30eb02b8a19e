#include "mounted_scenario.h"

#include <fcntl.h>

#include <iostream>
#include <syncstream>
#include <thread>
#include <unordered_map>
#include <utility>

#include "tests/support/mount.h"
#include "tests/support/open_file.h"

namespace nearfs::bench {
namespace {

constexpr std::uint64_t kTenantPage = 32 * test::kKiB;

test::MountOptions options_for(const simulation::Scenario& scenario, Scheme scheme) {
  std::string tenants;
  std::string rules;
  for (std::size_t id = 0; id < kTenants; ++id) {
    const policy::TenantOptions& terms = scenario.tenants[id].terms;
    const std::string name = "t" + std::to_string(id);
    rules += "{match: {name: " + name + "}, cache: block, page_size: 32KiB, prefetch: none";
    if (scheme != Scheme::kSharedLru) {
      rules += ", tenant: " + name;
      tenants += "  " + name + ": {shares: " + std::to_string(terms.shares);
      if (scheme == Scheme::kControllers)
        tenants += ", target_hit_ratio: " + std::to_string(terms.target_hit_ratio.value());
      tenants += "}\n";
    }
    rules += "}, ";
  }
  return {.size = "32MiB",
          .cache_keys = scheme == Scheme::kSharedLru ? "eviction: lru" : "",
          .config = "monitoring: {epoch: 1s}\nrules: [" + rules + "]\n" +
                    (tenants.empty() ? "" : "tenants:\n" + tenants)};
}

test::Status top_of(const test::Mount& mount) {
  return test::Status(test::run_checked({test::nearfs_program(), "top", "--json", mount.path()}));
}

// By the file, since one shared LRU has no tenants.
std::uint64_t hit_bytes_of(const test::Status& top, std::size_t tenant) {
  for (std::size_t place = 0;; ++place) {
    const std::string file = "files." + std::to_string(place);
    if (top.text(file + ".path").ends_with("t" + std::to_string(tenant)))
      return top.number(file + ".counts.hit_bytes");
  }
}

}  // namespace

Epochs play_on_mount(const simulation::Scenario& scenario, Scheme scheme) {
  struct Player {
    test::OpenFile file;
    simulation::Reader reader;
    std::unordered_map<std::uint64_t, std::uint64_t> places;  // the scenario's pages lie far apart
    std::uint64_t hit_bytes = 0;
  };
  constexpr std::uint64_t kRead = 4 * test::kKiB;
  const test::TempDir origin;
  test::Mount mount(origin.path(), options_for(scenario, scheme));
  std::vector<Player> players;
  for (std::size_t id = 0; id < kTenants; ++id) {
    const std::string name = "t" + std::to_string(id);
    test::OpenFile(origin.path() / name, O_WRONLY | O_CREAT)
        .truncate(scenario.epochs * scenario.reads_per_epoch * kTenantPage);
    players.push_back({{mount.path() / name, O_RDONLY | O_DIRECT}, simulation::Reader(id + 2)});
  }

  Epochs epochs(scenario.epochs);
  auto due = std::chrono::steady_clock::now();
  for (std::uint64_t read = 0; auto& epoch : epochs) {
    for (std::uint64_t count = 0; count < scenario.reads_per_epoch; ++count, ++read) {
      for (std::size_t id = 0; id < kTenants; ++id) {
        auto& [file, reader, places, hit_bytes] = players[id];
        const simulation::Script& script = scenario.tenants[id];
        const std::uint64_t page = reader.next_page(script.phases[script.phase_at(read)]);
        file.read_at(places.try_emplace(page, places.size()).first->second * kTenantPage, kRead);
      }
      due += std::chrono::nanoseconds(1'000'000'000 / scenario.reads_per_epoch);
      std::this_thread::sleep_until(due);
    }
    const test::Status top = top_of(mount);
    for (std::size_t id = 0; id < kTenants; ++id) {
      const std::uint64_t hits = hit_bytes_of(top, id);
      epoch.at(id).is_met =
          static_cast<double>(hits - std::exchange(players[id].hit_bytes, hits)) >=
          scenario.tenants[id].terms.target_hit_ratio.value() *
              static_cast<double>(scenario.reads_per_epoch * kRead);
      if (scheme != Scheme::kControllers) continue;
      epoch.at(id).entitled_pages =
          top.number("tenants." + std::to_string(id + 1) + ".entitled_bytes") / kTenantPage;
    }
  }
  const test::Status top = top_of(mount);
  std::osyncstream(std::cout) << "  played in " << top.number("epochs")
                              << " of the daemon's epochs, with "
                              << top.number("total.used_bytes") / kTenantPage
                              << " pages held at the end\n"
                              << std::flush;
  players.clear();
  mount.unmount();
  return epochs;
}

}  // namespace nearfs::bench
