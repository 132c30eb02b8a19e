// The commands of the nearfs program, each from the file of its name or from tasks.cc. They run on
// the main thread, before it starts any other.
#pragma once

#include "tools/cli/command_line.h"
#include "tools/control/client.h"
#include "tools/mounts/config_source.h"

namespace nearfs::tools {

Command mount_command();
Command unmount_command();
Command status_command();
Command ls_command();
Command explain_command();
Command pin_command();
Command unpin_command();
Command warm_command();
Command evict_command();
Command refresh_command();
Command export_command();
Command flush_command();
Command pending_command();
Command scrub_command();
Command recover_command();
Command caches_command();
Command doctor_command();
Command check_command();
Command init_command();
Command reload_command();
Command restart_command();
Command top_command();
Command report_command();
Command metrics_command();
Command simulate_command();
Command completion_command();

// In the order of the help.
inline std::vector<Command> all_commands() {
  return {mount_command(),    unmount_command(),   status_command(),  ls_command(),
          explain_command(),  pin_command(),       unpin_command(),   warm_command(),
          evict_command(),    refresh_command(),   export_command(),  flush_command(),
          pending_command(),  scrub_command(),     recover_command(), caches_command(),
          doctor_command(),   check_command(),     init_command(),    reload_command(),
          restart_command(),  top_command(),       report_command(),  metrics_command(),
          simulate_command(), completion_command()};
}

// The parameters that several commands share.
inline Parameter json_flag() { return flag("--json", "Print JSON"); }

inline Parameter mountpoint_operand() {
  return operand("MOUNTPOINT", "The mountpoint, or any path inside it");
}

// Connects to the daemon of the mount that mountpoint_operand() names.
cache::UserResult<ControlClient> daemon_from(const Arguments& arguments);

// These three choose a mount's settings.
Parameter cache_dir_option();
Parameter size_option();
Parameter config_option();
cache::UserResult<ConfigSource> config_source_from(const Arguments& arguments);

// Another config for a running daemon, by a name that holds for that one too. Empty if there is
// none.
Parameter config_switch_option();
cache::UserResult<std::filesystem::path> config_file_for_daemon(const Arguments& arguments);

}  // namespace nearfs::tools
