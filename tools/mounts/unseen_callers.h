// Rules that ask about processes which the daemon cannot see.
#pragma once

#include <optional>
#include <string>

#include "config/config.h"

namespace nearfs::tools {

// A warning with its remedy after the last "; ", if this process as the daemon would leave some of
// the config's rules without effect.
std::optional<std::string> unseen_callers_warning(const config::Config& config);

}  // namespace nearfs::tools
