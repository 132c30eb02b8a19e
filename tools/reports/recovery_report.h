// What `nearfs recover` has copied out, as text and as JSON. Every function is thread-safe.
#pragma once

#include <string>
#include <vector>

#include "cache/cache.h"

namespace nearfs::tools {

// Empty for a copy that is complete.
std::vector<std::string> defects_of(const cache::CopiedFile& file);

// A line for each copy and each of its flaws, and a summary.
std::string recovery_screen(const std::vector<cache::CopiedFile>& files);
std::string recovery_json(const std::vector<cache::CopiedFile>& files);

}  // namespace nearfs::tools
