#include <ostream>
#include <thread>

#include "cache/base/text.h"
#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// The old daemon may answer once more before it holds its commands.
cache::UserResult<RestartOutcome> await_new_daemon(const Mount& mount, pid_t old_daemon) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(5);
  while (true) {
    auto daemon = ControlClient::reach(mount);
    const cache::UserResult<RestartOutcome> outcome =
        daemon ? daemon->ask(kRestartOutcomeRequest) : std::unexpected(daemon.error());
    if (outcome && daemon->daemon_pid() != old_daemon) return outcome;
    if (!NEARFS_TRY(MountTable::read()).still_has(mount) || (!outcome && is_dead(mount)))
      return cache::refuse("the mount has ended during the restart; its log says why");
    if (std::chrono::steady_clock::now() >= deadline)
      return cache::refuse(
          "the new daemon does not answer yet; 'nearfs status' shows when it does");
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

cache::UserResult<> run_restart(const Arguments& arguments, const Console& console) {
  const std::filesystem::path file = NEARFS_TRY(config_file_for_daemon(arguments));
  const Mount mount =
      NEARFS_TRY(NEARFS_TRY(MountTable::read()).find_nearfs(arguments.get("MOUNTPOINT")));
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
  bool is_accepted = false;
  const cache::UserResult<Empty> asked =
      daemon.ask(kRestartRequest, {.file = file}, [&](const RestartProgress& progress) {
        for (const std::string& line : progress.lines)
          console.errors << printable_sentence(line) << '\n';
        is_accepted = progress.is_accepted;
      });
  // The old daemon may be gone before its last word is out.
  if (!asked && !(is_accepted && daemon.is_lost())) return std::unexpected(asked.error());

  const RestartOutcome outcome = NEARFS_TRY(await_new_daemon(mount, daemon.daemon_pid()));
  for (const std::string& note : outcome.notes) console.say(printable_sentence(note));
  if (!outcome.is_restarted) {
    return cache::refuse("not restarted, and the old program goes on with the old config: " +
                         printable_sentence(outcome.failure));
  }
  console.results << "restarted " << quote(mount.mountpoint) << '\n';
  return {};
}

}  // namespace

Command restart_command() {
  return {
      .name = "restart",
      .summary = "Hand the mount to a new daemon, from the program now installed",
      .example = "nearfs restart /data",
      .parameters = {mountpoint_operand(), config_switch_option()},
      .run = run_restart,
  };
}

}  // namespace nearfs::tools
