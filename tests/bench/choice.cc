#include "choice.h"

#include <fnmatch.h>

#include <algorithm>
#include <stdexcept>

namespace nearfs::bench {

std::vector<std::string> choose_among(const std::vector<std::string>& names,
                                      const std::vector<std::string>& globs) {
  if (globs.empty()) return names;
  std::vector<std::string> chosen;
  for (const std::string& glob : globs) {
    bool matched = false;
    std::string known;
    for (const std::string& name : names) {
      known.append(" ").append(name);
      if (::fnmatch(glob.c_str(), name.c_str(), 0) != 0) continue;
      matched = true;
      if (std::ranges::count(chosen, name) == 0) chosen.push_back(name);
    }
    if (!matched)
      throw std::invalid_argument(std::string(glob).append(" is none of:").append(known));
  }
  return chosen;
}

}  // namespace nearfs::bench
