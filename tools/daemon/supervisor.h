// The small process that starts daemons, and keeps their descriptors and their handover. It has one
// thread.
//
// Under --supervise it stays, and starts a new daemon after a crash. A restart goes through one in
// any case: it execs the installed program, which starts the new daemon, and execs the old program
// again if that does not come up. Without the flag it then stays only in the foreground, where it
// is the process that somebody waits for.
#pragma once

#include <csignal>
#include <span>

#include "tools/daemon/launch.h"
#include "tools/daemon/process.h"

namespace nearfs::tools {

// What a daemon sends to its supervisor.
inline constexpr int kReadySignal = SIGUSR1;
inline constexpr int kHandedOverSignal = SIGUSR2;

// The first argument of a program that is to be the supervisor after a restart.
inline constexpr std::string_view kTakeOverWord = "--take-over";

// Returns when the mounts have ended. `plan` has passed check_plan(), and `launch` has recorded it.
cache::UserResult<> run_supervised(const Launch& launch, const MountPlan& plan,
                                   const AnnounceReady& announce_ready);

// For a process whose daemon has handed over. `descriptors` are those that the notes name.
[[noreturn]] void exec_successor(const Launch& launch, int handover, int old_program,
                                 std::span<const int> descriptors);
// What the program then runs. `words` follow kTakeOverWord.
cache::UserResult<> run_successor(std::span<const std::string> words);

}  // namespace nearfs::tools
