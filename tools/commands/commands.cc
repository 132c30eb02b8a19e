#include "tools/commands/commands.h"

namespace nearfs::tools {

std::vector<Command> all_commands() {
  return {mount_command(),   unmount_command(),  status_command(),    ls_command(),
          explain_command(), pin_command(),      unpin_command(),     warm_command(),
          evict_command(),   export_command(),   flush_command(),     scrub_command(),
          recover_command(), caches_command(),   doctor_command(),    check_command(),
          init_command(),    reload_command(),   top_command(),       report_command(),
          metrics_command(), simulate_command(), completion_command()};
}

}  // namespace nearfs::tools
