// The sections of the report's page that hold charts, as HTML. Every function is thread-safe.
#pragma once

#include <string>

#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

// Each leaves out the tenants that have nothing to show.
std::string curves_section(const Snapshot& snapshot);
std::string states_section(const Snapshot& snapshot);
std::string misses_section(const Snapshot& snapshot);
std::string history_section(const Snapshot& snapshot);

}  // namespace nearfs::tools
