// The commands of the nearfs program, each from the file of its name or from tasks.cc. They run on
// the main thread, before it starts any other.
#pragma once

#include "tools/cli/command.h"

namespace nearfs::tools {

// In the order of the help.
std::vector<Command> all_commands();

Command mount_command();
Command unmount_command();
Command status_command();
Command ls_command();
Command explain_command();
Command pin_command();
Command unpin_command();
Command warm_command();
Command evict_command();
Command export_command();
Command flush_command();
Command scrub_command();
Command recover_command();
Command caches_command();
Command doctor_command();
Command check_command();
Command init_command();
Command reload_command();
Command top_command();
Command report_command();
Command metrics_command();
Command simulate_command();
Command completion_command();

}  // namespace nearfs::tools
