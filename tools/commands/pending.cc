#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/reports/pending_list.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_pending(const Arguments& arguments, const Console& console) {
  constexpr std::uint64_t kMostOnScreen = 40;
  const bool is_json = arguments.has("--json");
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  cache::PendingReport report;
  report.total = NEARFS_TRY(daemon.ask(
      kPendingRequest, {.at_most = is_json || arguments.has("--all") ? UINT64_MAX : kMostOnScreen},
      [&](const PendingChanges& some) {
        report.changes.insert(report.changes.end(), some.begin(), some.end());
      }));
  console.results << (is_json ? pending_json(report) : pending_screen(report)) << std::flush;
  return {};
}

}  // namespace

Command pending_command() {
  return {
      .name = "pending",
      .summary = "List what has yet to reach the origin, and what holds it up",
      .example = "nearfs pending /data",
      .parameters = {mountpoint_operand(),
                     flag("--all", "List every file, and not only the first 40"), json_flag()},
      .run = run_pending,
  };
}

}  // namespace nearfs::tools
