// nearfs_bench [--rounds N] [--files N] [WORKLOAD...]
//
// Runs the named workloads, or all, on the disk that holds $TMPDIR. Exits with 1 if a target is
// missed. $NEARFS_PROGRAM chooses another build of nearfs.

#include <algorithm>
#include <array>
#include <cstdlib>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/support/sandbox.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

struct Workload {
  std::string_view name;
  std::string_view description;
  bool (*run)(const Settings& settings);
};

constexpr std::array kWorkloads{
    Workload{"ssd-large", "a cached 512 MiB file, after a remount, with the page cache dropped",
             large_file_from_ssd},
    Workload{"page-memory", "the daemon's memory with about one and ten million cached pages",
             memory_per_page},
    Workload{"mount-time", "mounting a cache of many files, and reading the first", time_to_mount},
    Workload{"write-back", "128 MiB written and synced under write: back", write_back_to_ssd},
    Workload{"partitions", "a writer on each of four origins that share a cache",
             partitions_among_origins},
};

struct Plan {
  Settings settings;
  std::vector<Workload> workloads;
};

Plan parse_plan(const std::vector<std::string>& words) {
  Plan plan;
  for (auto word = words.begin(); word != words.end(); ++word) {
    const auto number = [&] {
      const std::string& option = *word;
      const int value = ++word == words.end() ? 0 : std::atoi(word->c_str());
      if (value < 1) throw std::invalid_argument(option + " takes a positive number");
      return value;
    };
    if (*word == "--rounds") {
      plan.settings.rounds = number();
      continue;
    }
    if (*word == "--files") {
      plan.settings.files = static_cast<std::uint64_t>(number());
      continue;
    }
    const auto* workload = std::ranges::find(kWorkloads, *word, &Workload::name);
    if (workload == kWorkloads.end()) {
      std::string message = "no workload is called " + *word + "; choose from:";
      for (const Workload& known : kWorkloads) message.append(" ").append(known.name);
      throw std::invalid_argument(message);
    }
    plan.workloads.push_back(*workload);
  }
  if (plan.workloads.empty()) plan.workloads.assign(kWorkloads.begin(), kWorkloads.end());
  return plan;
}

int run_plan(const Plan& plan) {
  bool all_met = true;
  for (const Workload& workload : plan.workloads) {
    std::cout << workload.name << ": " << workload.description << '\n' << std::flush;
    all_met = workload.run(plan.settings) && all_met;
  }
  return all_met ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace
}  // namespace nearfs::bench

int main(int argc, char** argv) {
  try {
    const auto plan = nearfs::bench::parse_plan({argv + 1, argv + argc});
    return nearfs::test::run_in_sandbox(std::chrono::minutes(10), [&] { return run_plan(plan); });
  } catch (const std::exception& error) {
    std::cerr << "nearfs_bench: " << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
