// The command line of nearfs_bench.

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/support/sandbox.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::string_view kUsage = R"(usage: nearfs_bench [OPTION...] [WORKLOAD...]

  --rounds N              how often each measurement is repeated
  --data FOLDER           speed, growth: keep the generated files here, on the disk of $TMPDIR
  --rows GLOB,...         speed, eviction: only these rows
  --contestants NAME,...  speed: only these of nearfs, rclone, origin and disk
                          eviction: only these of nearfs, nearfs-lru and rclone
  --large-mib N           speed: the size of the large file
  --plot FILE             speed: also draw the results as SVG
  --files N               mount-time, node-memory, restart, growth: the most files
  --folder-files N        growth: the most files in one folder

Runs the named workloads, or all, on the disk that holds $TMPDIR. Exits with 1 if a target is
missed. $NEARFS_PROGRAM chooses another build of nearfs.
)";

struct Workload {
  std::string_view name;
  std::string_view description;
  bool (*run)(const Settings& settings);
};

constexpr std::array kWorkloads{
    Workload{"speed", "nearfs, rclone, the bare origin and the cache's disk", speed_side_by_side},
    Workload{"eviction", "bytes fetched for epochs, a loop, a build, a Zipf mix and a scan",
             eviction_side_by_side},
    Workload{"small-reads", "scattered reads of 4 KiB: the time of hits, and what misses fetch",
             small_reads},
    Workload{"programs", "a compiler, Python, tar, rm and git at 2 ms a call", programs_near},
    Workload{"programs-far", "the same at 30 ms", programs_far},
    Workload{"node-memory", "the daemon's memory for each file that the kernel remembers",
             memory_per_node},
    Workload{"growth", "time for an operation, and memory, at 1, 10 and 100 times the files",
             growth_with_files},
    Workload{"page-memory", "the daemon's memory with about one and ten million cached pages",
             memory_per_page},
    Workload{"mount-time", "mounting a cache of many files, and reading the first", time_to_mount},
    Workload{"restart", "the pause at a restart and at a crash, with 100,000 nodes",
             pause_of_restart},
    Workload{"idle", "the daemon's threads and wake-ups after a light job", cost_when_idle},
    Workload{"write-back", "128 MiB written and synced under write: back", write_back_to_ssd},
    Workload{"small-files", "untar, rm -r and git clone under write: deferred, and on rclone",
             small_files_deferred},
    Workload{"pending", "time, memory and mounting with 100,000 deferred changes",
             many_pending_changes},
    Workload{"partitions", "a writer on each of four origins that share a cache",
             partitions_among_origins},
    Workload{"hosts", "256 MiB read by several hosts, over three memcached servers",
             hosts_on_a_pool},
    Workload{"targets", "three tenants whose working sets change in phases", targets_on_a_mount},
};

struct Plan {
  Settings settings;
  std::vector<Workload> workloads;
};

std::vector<std::string> split_at_commas(const std::string& list) {
  std::vector<std::string> items;
  std::istringstream stream(list);
  for (std::string item; std::getline(stream, item, ',');) items.push_back(item);
  return items;
}

void set_option(Settings& settings, const std::string& option, const std::string& value) {
  const auto number = [&] {
    int parsed = 0;
    const char* end = value.data() + value.size();
    if (std::from_chars(value.data(), end, parsed).ptr != end || parsed < 1)
      throw std::invalid_argument(option + " takes a positive number");
    return static_cast<unsigned>(parsed);
  };
  if (option == "--rounds") {
    settings.rounds = static_cast<int>(number());
  } else if (option == "--files") {
    settings.files = number();
  } else if (option == "--folder-files") {
    settings.folder_files = number();
  } else if (option == "--large-mib") {
    settings.large_mib = number();
  } else if (option == "--rows") {
    settings.rows = split_at_commas(value);
  } else if (option == "--contestants") {
    settings.contestants = split_at_commas(value);
  } else if (option == "--data") {
    settings.data = std::filesystem::absolute(value);
  } else if (option == "--plot") {
    settings.plot = value;
  } else {
    throw std::invalid_argument("no option is called " + option);
  }
}

Plan parse_plan(const std::vector<std::string>& words) {
  Plan plan;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (word->starts_with("--")) {
      const std::string& option = *word;
      if (++word == words.end()) throw std::invalid_argument(option + " takes a value");
      set_option(plan.settings, option, *word);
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

void print_usage() {
  std::cout << kUsage << "\nWorkloads:\n";
  for (const Workload& workload : kWorkloads)
    std::cout << "  " << std::left << std::setw(13) << workload.name << workload.description
              << '\n';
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
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (std::ranges::count(words, "--help") + std::ranges::count(words, "-h") > 0) {
      nearfs::bench::print_usage();
      return EXIT_SUCCESS;
    }
    const auto plan = nearfs::bench::parse_plan(words);
    return nearfs::test::run_in_sandbox(std::chrono::minutes(20), [&] { return run_plan(plan); });
  } catch (const std::exception& error) {
    std::cerr << "nearfs_bench: " << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
