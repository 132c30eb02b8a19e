// The program as a systemd generator. A template unit cannot know which mounts its config needs, so
// this orders each nearfs@NAME.service after them. For one thread.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/command.h"

namespace nearfs::tools {

// The first of `words` is the folder for the drop-ins. Returns the exit status.
int run_generator(const std::vector<std::string>& words, const Console& console);

}  // namespace nearfs::tools
