// What `nearfs report` says of a snapshot. A pure function.
#pragma once

#include <string>
#include <vector>

#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

struct Finding {
  std::string kind;         // for scripts, and so fixed
  std::string title;        // one sentence; names in it and in `text` are printable
  std::string text;         // why, and what to do
  std::string config;       // lines that are a valid config by themselves; may be empty
  std::uint64_t bytes = 0;  // roughly what is at stake
};

// Never empty. Missed targets come first, then what has most at stake, and last the causes of the
// misses.
std::vector<Finding> findings_of(const Snapshot& snapshot);

// Wrapped for a terminal.
std::string findings_screen(const std::vector<Finding>& findings);

}  // namespace nearfs::tools
