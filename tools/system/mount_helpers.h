// The program as mount(8) and umount(8) call it. Each takes main()'s arguments, and returns
// one of mount(8)'s exit statuses. For one thread.
#pragma once

#include <span>

#include "tools/cli/command_line.h"

namespace nearfs::tools {

int run_mount_helper(const Program& program, std::span<char*> arguments, const Console& console);
int run_umount_helper(std::span<char*> arguments, const Console& console);

}  // namespace nearfs::tools
