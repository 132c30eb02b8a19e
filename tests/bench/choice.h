// Applies --rows and --contestants.
#pragma once

#include <string>
#include <vector>

namespace nearfs::bench {

// In the order of the globs, each of which must match. Without any, all the names.
std::vector<std::string> choose_among(const std::vector<std::string>& names,
                                      const std::vector<std::string>& globs);

}  // namespace nearfs::bench
