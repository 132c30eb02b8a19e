// The workloads. Each sets up its data, prints a comparison, and returns whether it met its
// targets. To add one, give it a file, a line here and a row in main.cc.
#pragma once

#include <cstdint>

namespace nearfs::bench {

struct Settings {
  int rounds = 9;
  std::uint64_t files = 1'000'000;  // in the cache of mount-time
};

bool large_file_from_ssd(const Settings& settings);
bool memory_per_page(const Settings& settings);
bool time_to_mount(const Settings& settings);
bool write_back_to_ssd(const Settings& settings);
bool partitions_among_origins(const Settings& settings);

}  // namespace nearfs::bench
