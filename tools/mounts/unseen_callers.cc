#include "tools/mounts/unseen_callers.h"

#include <algorithm>

#include "fuse/pid_namespace.h"

namespace nearfs::tools {

std::optional<std::string> unseen_callers_warning(const config::Config& config) {
  const auto asks_about_process = [](const config::Matcher& matcher) {
    return !matcher.apps.empty() || !matcher.cgroups.empty();
  };
  if (fuse::sees_every_process() ||
      (std::ranges::none_of(config.exclude, asks_about_process) &&
       std::ranges::none_of(config.rules, asks_about_process, &config::Rule::match))) {
    return std::nullopt;
  }
  return "the daemon has a pid namespace of its own, so rules by 'app' and 'cgroup' match no "
         "program outside it; run it in the host's, as with docker's --pid=host";
}

}  // namespace nearfs::tools
