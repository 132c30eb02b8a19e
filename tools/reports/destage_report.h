// A mount's dirty data and destage failures, as `flush` and `unmount` show them. Plain values;
// every function is thread-safe.
#pragma once

#include <string>
#include <vector>

#include "cache/base/status.h"

namespace nearfs::tools {

// From a daemon, only the members that json_forms.h lists are set.
using DestageReport = cache::WriteBackStatus;

// The progress of a mount's shutdown.
struct EndReport {
  bool has_begun = false;
  bool is_over = false;  // if so, `dirty` is what stays in the cache
  DestageReport dirty;
};

bool has_unsent_work(const DestageReport& report);
// "2 files (3 MiB)", "2 files (3 MiB) and 5 deferred changes"
std::string dirty_text(const DestageReport& report);
// A line for each of the first few files that fail, and one for the rest.
std::vector<std::string> problem_lines(const DestageReport& report);
// The same for conflicts, and a line on stranded files.
std::vector<std::string> conflict_lines(const DestageReport& report);

}  // namespace nearfs::tools
