// The sources of findings_of(). Each holds its own thresholds, which docs/monitoring.md lists, and
// appends what it finds. Pure functions.
#pragma once

#include <vector>

#include "tools/advice/findings.h"

namespace nearfs::tools {

// space_advice.cc
void advise_on_targets(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_space(const Snapshot& snapshot, std::vector<Finding>& findings);

// waste_advice.cc
void advise_on_apps(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_prefetch(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_staging(const Snapshot& snapshot, std::vector<Finding>& findings);

// file_advice.cc
void advise_on_pins(const Snapshot& snapshot, std::vector<Finding>& findings);
void advise_on_rewrites(const Snapshot& snapshot, std::vector<Finding>& findings);

}  // namespace nearfs::tools
