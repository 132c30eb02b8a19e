// pin, unpin, warm and evict, which differ only in what they ask of the daemon.

#include <algorithm>
#include <ostream>

#include "tools/cli/progress_bar.h"
#include "tools/commands/commands.h"
#include "tools/commands/parameters.h"
#include "tools/control/calls.h"
#include "tools/control/interruption.h"
#include "tools/mounts/location.h"
#include "tools/reports/json_text.h"
#include "tools/working_set/set_file.h"

namespace nearfs::tools {
namespace {

// The operands that one daemon serves, through however many bind mounts.
struct DaemonShare {
  std::string device;
  ControlClient daemon;
  std::vector<std::string> paths;
};

// All are found before any is worked on.
cache::Setup<std::vector<DaemonShare>> share_out(const std::vector<std::string>& operands) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  std::vector<DaemonShare> shares;
  for (const std::string& operand : operands) {
    Location location = NEARFS_TRY(locate(table, operand));
    auto share = std::ranges::find(shares, location.mount->device, &DaemonShare::device);
    if (share == shares.end()) {
      ControlClient daemon = NEARFS_TRY(ControlClient::reach(*location.mount));
      share = shares.insert(share, {.device = location.mount->device, .daemon = std::move(daemon)});
    }
    share->paths.push_back(std::move(location.path));
  }
  return shares;
}

// False if the daemon refused, and did nothing.
bool run_share(Task task, DaemonShare& share, const Console& console, TaskReport& report) {
  const Interruption interruption(share.daemon);
  ProgressBar bar(task, console.errors);
  cache::Tally latest;
  const auto done = ask_for_task(share.daemon, task, share.paths,
                                 [&](const cache::Tally& tally) { bar.show(latest = tally); });
  report.interrupted = Interruption::has_happened();
  if (done) {
    add_to(report.tally, done->tally);
    report.errors.insert(report.errors.end(), done->errors.begin(), done->errors.end());
    return true;
  }
  add_to(report.tally, latest);
  if (!report.interrupted) report.errors.push_back(done.error().message);
  return latest.done_bytes > 0;
}

// `report` may have errors already.
cache::Setup<> run_shares(Task task, std::span<DaemonShare> shares, TaskReport report,
                          const Arguments& arguments, const Console& console) {
  bool has_worked = false;
  for (DaemonShare& share : shares) {
    has_worked |= run_share(task, share, console, report);
    if (report.interrupted) break;
  }
  // The daemon is done with a file that failed, too.
  cache::Tally& tally = report.tally;
  tally.done_files = std::min(tally.done_files,
                              tally.total_files - std::min(tally.total_files, tally.failed_files));
  if (report.interrupted) report.errors.push_back(resume_advice(task, report.tally));

  if (arguments.has("--json")) {
    console.results << json_text(report) << '\n';
  } else if (has_worked) {
    console.results << task_summary(task, report.tally) << '\n';
  }
  console.results.flush();
  for (const std::string& error : report.errors) console.say(error);
  Interruption::pass_on();
  if (!report.errors.empty()) return cache::refuse("");
  return {};
}

cache::Setup<> run_task(Task task, const Arguments& arguments, const Console& console) {
  std::vector<DaemonShare> shares = NEARFS_TRY(share_out(arguments.all("PATH")));
  return run_shares(task, shares, {}, arguments, console);
}

cache::Setup<> run_warm(const Arguments& arguments, const Console& console) {
  if (!arguments.has("--from")) return run_task(Task::kWarm, arguments, console);
  if (arguments.all("PATH").size() > 1)
    return cache::refuse_usage("with --from, give only the mountpoint; see 'nearfs warm --help'");
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("PATH")));
  DaemonShare share{.daemon = NEARFS_TRY(ControlClient::reach(mount))};
  SetFile set = NEARFS_TRY(read_set_file(arguments.get("--from"), table, mount));
  share.paths = std::move(set.lines);
  return run_shares(Task::kWarmSet, {&share, 1}, {.errors = std::move(set.refusals)}, arguments,
                    console);
}

Command task_command(Task task, std::string summary, const std::string& example_operands) {
  return {
      .name = name_of(task),
      .summary = std::move(summary),
      .example = "nearfs " + name_of(task) + " " + example_operands,
      .parameters = {{.kind = Parameter::Kind::kOperands,
                      .name = "PATH",
                      .help = "Files, or folders with all that is below them"},
                     json_flag()},
      .run = std::bind_front(run_task, task),
  };
}

}  // namespace

Command pin_command() {
  return task_command(Task::kPin, "Fetch files, and keep them cached until they are unpinned",
                      "/data/models/llama");
}

Command unpin_command() {
  return task_command(Task::kUnpin, "Let pinned files be evicted again", "/data/models/llama");
}

Command warm_command() {
  Command warm = task_command(Task::kWarm, "Fetch files into the cache ahead of their use",
                              "/data/train /data/labels.csv");
  warm.parameters.push_back({.kind = Parameter::Kind::kOption,
                             .name = "--from",
                             .value = "FILE",
                             .help = "Fetch what 'nearfs export' wrote, or a list of paths;\n"
                                     "PATH is then the mountpoint"});
  warm.run = run_warm;
  return warm;
}

Command evict_command() {
  return task_command(Task::kEvict, "Drop files from the cache; the origin keeps them",
                      "/data/last-year");
}

}  // namespace nearfs::tools
