// What `nearfs report --html` writes: one page that needs no script and no other file. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "tools/advice/findings.h"

namespace nearfs::tools {

std::string report_page(const Snapshot& snapshot, const std::vector<Finding>& findings);

}  // namespace nearfs::tools
