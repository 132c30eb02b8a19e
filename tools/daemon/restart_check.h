// Before a restart pauses anything, the installed program is asked whether it can take over: it
// reads the config, and works out how the new daemon will be launched.
#pragma once

#include <functional>

#include "tools/cli/command_line.h"
#include "tools/daemon/launch.h"

namespace nearfs::tools {

// The first argument of a program that is asked.
inline constexpr std::string_view kCheckRestartWord = "--check-restart";

struct CheckedRestart {
  std::vector<std::string> lines;  // what the program has said to the user
  bool is_usage = false;           // it refuses because of the config
  // A Launch as that program encodes it, unless it refuses.
  std::optional<std::string> next_launch;
};

// For the old daemon, one call at a time. Fails if the program gives no answer.
cache::UserResult<CheckedRestart> check_restart(const Launch& launch,
                                                const std::function<bool()>& is_cancelled);

// What the installed program then runs, with its standard streams leading to the old daemon.
cache::UserResult<> answer_restart_check(const Console& console);

}  // namespace nearfs::tools
