// Completion scripts, made from the commands' own descriptions.
#pragma once

#include <span>
#include <string>

#include "tools/cli/command.h"

namespace nearfs::tools {

std::string bash_completion(std::span<const Command> commands);
std::string zsh_completion(std::span<const Command> commands);

}  // namespace nearfs::tools
