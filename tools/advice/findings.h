// The advice that `nearfs report` derives from a snapshot. Pure functions.
#pragma once

#include <string>
#include <vector>

#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

struct Finding {
  std::string kind;         // scripts depend on it, so it may not change
  std::string title;        // one sentence; names in it and in `text` are printable
  std::string text;         // why, and what to do
  std::string config;       // lines that are a valid config by themselves; may be empty
  std::uint64_t bytes = 0;  // roughly how much traffic with the origins it concerns
  std::string pattern;      // "epochs", if it is about data that is read so; scripts depend on it
};

// Never empty. Missed targets come first, then the findings with the most bytes, and last the
// causes of the misses. It leaves out what concerns only a small part of the traffic.
std::vector<Finding> findings_of(const Snapshot& snapshot);

// Wrapped for a terminal.
std::string findings_screen(const std::vector<Finding>& findings);

// The analyses behind findings_of(). Each looks for one kind of problem, and appends what it finds.
// docs/monitoring.md lists their thresholds.

// What has crossed to and from the origins, against which findings are weighed.
std::uint64_t origin_traffic(const Snapshot& snapshot);

// space_advice.cc
void advise_on_targets(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_space(const Snapshot& snapshot, std::vector<Finding>& findings);

// waste_advice.cc
void advise_on_apps(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_prefetch(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_staging(const Snapshot& snapshot, std::vector<Finding>& findings);

// change_advice.cc
void advise_on_changes(const Snapshot& snapshot, std::vector<Finding>& findings);

// file_advice.cc
void advise_on_pins(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_rewrites(const Snapshot& snapshot, std::vector<Finding>& findings);

}  // namespace nearfs::tools
