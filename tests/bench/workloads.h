// The workloads. Each sets up its data, prints a comparison, and returns whether it met its
// targets. To add one, give it a file, a line here and a row in main.cc.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace nearfs::bench {

struct Settings {
  int rounds = 9;
  std::uint64_t files = 1'000'000;       // of mount-time and node-memory, and the most of growth
  std::uint64_t folder_files = 100'000;  // the most that growth puts in one folder
  std::uint64_t large_mib = 512;         // the large file of speed, which writes a quarter as much
  std::vector<std::string> rows;         // globs that choose among those of speed or eviction
  std::vector<std::string> contestants;  // likewise
  std::filesystem::path data;            // keeps the generated files between runs
  std::filesystem::path plot;            // an SVG file for the results of speed
};

bool speed_side_by_side(const Settings& settings);
bool eviction_side_by_side(const Settings& settings);
bool small_reads(const Settings& settings);
bool programs_near(const Settings& settings);
bool programs_far(const Settings& settings);
bool memory_per_node(const Settings& settings);
bool growth_with_files(const Settings& settings);
bool memory_per_page(const Settings& settings);
bool time_to_mount(const Settings& settings);
bool pause_of_restart(const Settings& settings);
bool cost_when_idle(const Settings& settings);
bool write_back_to_ssd(const Settings& settings);
bool small_files_deferred(const Settings& settings);
bool many_pending_changes(const Settings& settings);
bool partitions_among_origins(const Settings& settings);
bool hosts_on_a_pool(const Settings& settings);
bool targets_on_a_mount(const Settings& settings);

}  // namespace nearfs::bench
