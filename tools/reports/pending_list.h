// What `nearfs pending` prints. Every function is thread-safe.
#pragma once

#include <string>

#include "cache/base/status.h"

namespace nearfs::tools {

// A line for each file, one more for what holds it up, and a summary.
std::string pending_screen(const cache::PendingReport& report);
std::string pending_json(const cache::PendingReport& report);

}  // namespace nearfs::tools
