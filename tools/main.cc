#include <fcntl.h>
#include <unistd.h>

#include <iostream>
#include <string>
#include <vector>

#include "tools/cli/command_line.h"
#include "tools/commands/commands.h"

namespace {

// If the caller closed one of them, a file of ours would take its number and receive our output.
void reserve_standard_descriptors() {
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
    if (::fcntl(fd, F_GETFD) < 0) ::open("/dev/null", O_RDWR);
  }
}

}  // namespace

int main(int argc, char** argv) {
  namespace tools = nearfs::tools;
  reserve_standard_descriptors();
  const tools::Program program{
      .version = NEARFS_VERSION,
      .commands = {tools::mount_command(), tools::unmount_command(), tools::status_command(),
                   tools::ls_command(), tools::explain_command(), tools::pin_command(),
                   tools::unpin_command(), tools::warm_command(), tools::evict_command(),
                   tools::flush_command(), tools::scrub_command(), tools::recover_command(),
                   tools::check_command(), tools::init_command(), tools::reload_command(),
                   tools::top_command(), tools::report_command(), tools::metrics_command(),
                   tools::simulate_command()},
  };
  const std::vector<std::string> words(argv + 1, argv + argc);
  return static_cast<int>(tools::run_command_line(program, words, {std::cout, std::cerr}));
}
