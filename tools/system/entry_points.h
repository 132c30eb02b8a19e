// What the program does when the system runs it under another name. For one thread.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "tools/cli/command_line.h"

namespace nearfs::tools {

// The program as mount(8) and umount(8) call it. Each takes main()'s arguments, and returns
// one of mount(8)'s exit statuses.
int run_mount_helper(const Program& program, std::span<char*> arguments, const Console& console);
int run_umount_helper(std::span<char*> arguments, const Console& console);

// The program as a systemd generator. A template unit cannot know which mounts its config needs, so
// this orders each nearfs@NAME.service after them.
// The first of `words` is the folder for the drop-ins. Returns the exit status.
int run_generator(const std::vector<std::string>& words, const Console& console);

}  // namespace nearfs::tools
