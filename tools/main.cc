#include <fcntl.h>
#include <unistd.h>

#include <filesystem>
#include <iostream>
#include <span>
#include <string>
#include <vector>

#include "tools/cli/command_line.h"
#include "tools/commands/commands.h"
#include "tools/daemon/restart_check.h"
#include "tools/daemon/supervisor.h"
#include "tools/system/entry_points.h"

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
  const tools::Program program{.version = NEARFS_VERSION, .commands = tools::all_commands()};
  const tools::Console console{std::cout, std::cerr};
  const std::span<char*> arguments(argv, static_cast<std::size_t>(argc));
  const std::string name = std::filesystem::path(arguments.front()).filename();
  if (name == "mount.nearfs" || name == "mount.fuse.nearfs")
    return tools::run_mount_helper(program, arguments, console);
  if (name == "umount.nearfs" || name == "umount.fuse.nearfs")
    return tools::run_umount_helper(arguments, console);
  const std::vector<std::string> words(arguments.begin() + 1, arguments.end());
  if (name == "nearfs-generator") return tools::run_generator(words, console);
  // These two are how a daemon that restarts runs the installed program.
  const std::string_view first = words.empty() ? std::string_view() : words.front();
  if (first == tools::kCheckRestartWord)
    return static_cast<int>(
        tools::conclude([&] { return tools::answer_restart_check(console); }, console));
  if (first == tools::kTakeOverWord) {
    return static_cast<int>(tools::conclude(
        [&] { return tools::run_successor(std::span(words).subspan(1)); }, console));
  }
  return static_cast<int>(tools::run_command_line(program, words, console));
}
