// What `flush` and `unmount` learn of a mount's dirty data. Plain values; every function is
// thread-safe.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "cache/stats/status.h"

namespace nearfs::tools {

// The members are those of cache::WriteBackStatus.
struct DestageReport {
  std::uint64_t dirty_bytes = 0;
  std::uint64_t dirty_files = 0;
  std::uint64_t destaged_bytes = 0;
  std::uint64_t failing_files = 0;
  std::vector<cache::DestageProblem> problems;
  std::uint64_t conflict_count = 0;
  std::vector<cache::Conflict> conflicts;
  std::uint64_t stranded_files = 0;
};

struct EndReport {
  bool has_begun = false;
  bool is_over = false;  // so `dirty` is what is left
  DestageReport dirty;
};

DestageReport destage_report(cache::WriteBackStatus status);

// "2 files (3 MiB)"
std::string dirty_text(const DestageReport& report);
// A line for each of the first few files that fail, and one for the rest.
std::vector<std::string> problem_lines(const DestageReport& report);
// The same for conflicts, and a line on stranded files.
std::vector<std::string> conflict_lines(const DestageReport& report);

}  // namespace nearfs::tools
