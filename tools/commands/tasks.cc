// pin, unpin, warm, evict and refresh, which differ only in what they ask of the daemon.

#include <unistd.h>

#include <algorithm>
#include <ostream>

#include "tools/cli/path_feed.h"
#include "tools/cli/progress_bar.h"
#include "tools/commands/commands.h"
#include "tools/control/channel.h"
#include "tools/control/client.h"
#include "tools/control/requests.h"
#include "tools/mounts/mount_table.h"
#include "tools/reports/wording.h"
#include "tools/working_set/set_file.h"

namespace nearfs::tools {
namespace {

// The operands that one daemon serves, through however many bind mounts.
struct DaemonOperands {
  std::string device;
  ControlClient daemon;
  std::vector<std::string> paths;
  std::vector<ShownRange> ranges;
};

// A symbolic link at the end of a path is itself what may have changed at the origin.
cache::UserResult<Location> locate_operand(const MountTable& table, Task task,
                                           const std::filesystem::path& operand) {
  std::error_code error;
  if (task != Task::kRefresh || !std::filesystem::is_symlink(operand, error))
    return locate(table, operand);
  cache::UserResult<Location> folder =
      locate(table, operand.has_parent_path() ? operand.parent_path() : ".");
  if (!folder) return locate(table, operand);  // a link that leads into a mount
  folder->path = std::filesystem::path(folder->path) / operand.filename();
  return folder;
}

// Locates every operand first, so that a bad one fails the command before any work is done.
cache::UserResult<std::vector<DaemonOperands>> group_by_daemon(
    Task task, const std::vector<std::string>& operands) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  std::vector<DaemonOperands> groups;
  for (const std::string& operand : operands) {
    Location location = NEARFS_TRY(locate_operand(table, task, operand));
    auto group = std::ranges::find(groups, location.mount->device, &DaemonOperands::device);
    if (group == groups.end()) {
      ControlClient daemon = NEARFS_TRY(ControlClient::reach(*location.mount));
      group = groups.insert(group, {.device = location.mount->device, .daemon = std::move(daemon)});
    }
    group->paths.push_back(std::move(location.path));
  }
  return groups;
}

// However many messages the paths need, the daemon takes them as one task.
cache::UserResult<TaskReport> ask_for_task(Task task, DaemonOperands& group,
                                           const std::function<void(cache::Tally)>& on_progress) {
  MessageBatch<std::string> batch;
  for (const std::string& path : group.paths) {
    if (batch.add(path, path.size()))
      NEARFS_TRY(group.daemon.send_part(task_request(task), {.paths = batch.take(), .more = true}));
  }
  return group.daemon.ask(task_request(task), {.paths = batch.take(), .ranges = group.ranges},
                          on_progress);
}

Json task_json(const TaskReport& report) {
  Json flat = report.tally;
  flat.erase("is_counting");
  flat.erase("first_failure");  // it is among the errors
  flat["errors"] = report.errors;
  flat["interrupted"] = report.interrupted;
  return flat;
}

// False if the daemon refused, and did nothing.
bool run_on_daemon(Task task, DaemonOperands& group, const Console& console, TaskReport& report) {
  const InterruptGuard guard(group.daemon);
  ProgressBar bar(task, console.errors);
  cache::Tally latest;
  const auto done =
      ask_for_task(task, group, [&](const cache::Tally& tally) { bar.show(latest = tally); });
  report.interrupted = InterruptGuard::has_happened();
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
cache::UserResult<> run_on_daemons(Task task, std::span<DaemonOperands> groups, TaskReport report,
                                   const Arguments& arguments, const Console& console) {
  bool has_worked = false;
  for (DaemonOperands& group : groups) {
    has_worked |= run_on_daemon(task, group, console, report);
    if (report.interrupted) break;
  }
  // The daemon counts failed files as done, but the user should not see them so.
  cache::Tally& tally = report.tally;
  tally.done_files = std::min(tally.done_files,
                              tally.total_files - std::min(tally.total_files, tally.failed_files));
  if (report.interrupted) report.errors.push_back(resume_advice(task, report.tally));

  if (arguments.has("--json")) {
    console.results << json_text(task_json(report)) << '\n';
  } else if (has_worked) {
    console.results << task_summary(task, report.tally) << '\n';
  }
  console.results.flush();
  for (const std::string& error : report.errors) console.say(error);
  InterruptGuard::reraise();
  if (!report.errors.empty()) return cache::refuse("");
  return {};
}

cache::UserResult<> run_task(Task task, const Arguments& arguments, const Console& console) {
  std::vector<DaemonOperands> groups = NEARFS_TRY(group_by_daemon(task, arguments.all("PATH")));
  return run_on_daemons(task, groups, {}, arguments, console);
}

// Offsets come from other programs' output, so here a bare number is of bytes.
std::expected<config::ByteSize, std::string> parse_byte_count(std::string_view text) {
  if (const auto bytes = whole_number<std::uint64_t>(text)) return config::ByteSize{*bytes};
  return config::parse_size(text);
}

cache::UserResult<ShownRange> parse_pin_range(const std::string& text) {
  const auto refuse = [&](const std::string& cause) {
    return cache::refuse_usage("--range " + quote(text) + ": " + cause);
  };
  const std::size_t colon = text.find(':');
  if (colon == std::string::npos) return refuse("give OFFSET:LENGTH, such as 0:16MiB");
  const auto offset = parse_byte_count(text.substr(0, colon));
  if (!offset) return refuse("the offset " + printable_pattern(offset.error()));
  const auto length = parse_byte_count(text.substr(colon + 1));
  if (!length) return refuse("the length " + printable_pattern(length.error()));
  if (length->bytes == 0) return refuse("the length must be above 0");
  return ShownRange{offset->bytes, length->bytes};
}

cache::UserResult<> run_pin(const Arguments& arguments, const Console& console) {
  if (!arguments.has("--range")) return run_task(Task::kPin, arguments, console);
  std::vector<ShownRange> ranges;
  for (const std::string& text : arguments.all("--range"))
    ranges.push_back(NEARFS_TRY(parse_pin_range(text)));
  std::vector<DaemonOperands> groups =
      NEARFS_TRY(group_by_daemon(Task::kPinRanges, arguments.all("PATH")));
  for (DaemonOperands& group : groups) group.ranges = ranges;
  return run_on_daemons(Task::kPinRanges, groups, {}, arguments, console);
}

cache::UserResult<> run_warm(const Arguments& arguments, const Console& console) {
  if (!arguments.has("--from"))
    return run_task(arguments.has("--names") ? Task::kWarmNames : Task::kWarm, arguments, console);
  if (arguments.has("--names"))
    return cache::refuse_usage("give --names or --from, not both; see 'nearfs warm --help'");
  if (arguments.all("PATH").size() > 1)
    return cache::refuse_usage("with --from, give only the mountpoint; see 'nearfs warm --help'");
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("PATH")));
  DaemonOperands group{.daemon = NEARFS_TRY(ControlClient::reach(mount))};
  SetFile set = NEARFS_TRY(read_set_file(arguments.get("--from"), table, mount));
  group.paths = std::move(set.lines);
  return run_on_daemons(Task::kWarmSet, {&group, 1}, {.errors = std::move(set.refusals)}, arguments,
                        console);
}

cache::UserResult<> follow_paths(const Arguments& arguments, const Console& console) {
  if (arguments.all("PATH").size() > 1)
    return cache::refuse_usage(
        "with --follow, give only the mountpoint; see 'nearfs refresh --help'");
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Location top = NEARFS_TRY(locate(table, arguments.get("PATH")));
  DaemonOperands group{.daemon = NEARFS_TRY(ControlClient::reach(*top.mount))};
  PathFeed feed(STDIN_FILENO, arguments.has("--null") ? '\0' : '\n', *top.mount, top.path);
  bool has_failed = false;
  while (std::optional<PathFeed::Batch> batch = NEARFS_TRY(feed.next())) {
    group.paths = std::move(batch->paths);
    // This fails only once the daemon has gone. The origin's trouble is in the report.
    TaskReport report = NEARFS_TRY(ask_for_task(Task::kRefresh, group, {}));
    report.errors.insert(report.errors.begin(), batch->refusals.begin(), batch->refusals.end());
    if (arguments.has("--json"))
      console.results << json_text(task_json(report), -1) << '\n' << std::flush;
    for (const std::string& error : report.errors) console.say(error);
    has_failed = has_failed || !report.errors.empty();
  }
  if (has_failed) return cache::refuse("");
  return {};
}

cache::UserResult<> run_refresh(const Arguments& arguments, const Console& console) {
  if (arguments.has("--follow")) return follow_paths(arguments, console);
  if (arguments.has("--null"))
    return cache::refuse_usage("--null is for --follow; see 'nearfs refresh --help'");
  return run_task(Task::kRefresh, arguments, console);
}

Command task_command(Task task, std::string summary, const std::string& example_operands) {
  return {
      .name = name_of(task),
      .summary = std::move(summary),
      .example = "nearfs " + name_of(task) + " " + example_operands,
      .parameters = {operands("PATH", "Files, or folders with all that is below them"),
                     json_flag()},
      .run = std::bind_front(run_task, task),
  };
}

}  // namespace

Command pin_command() {
  Command pin =
      task_command(Task::kPin, "Fetch files, and keep them cached until they are unpinned",
                   "/data/models/llama");
  pin.parameters.push_back(option("--range", "OFFSET:LENGTH",
                                  "Only this part of each file, such as 0:16MiB; may be repeated"));
  pin.run = run_pin;
  return pin;
}

Command unpin_command() {
  return task_command(Task::kUnpin, "Let pinned files be evicted again", "/data/models/llama");
}

Command warm_command() {
  Command warm = task_command(Task::kWarm, "Fetch files into the cache ahead of their use",
                              "/data/train /data/labels.csv");
  warm.parameters.push_back(option("--from", "FILE",
                                   "Fetch what 'nearfs export' wrote, or a list of paths;\n"
                                   "PATH is then the mountpoint"));
  warm.parameters.push_back(flag("--names", "Fetch only listings and attributes, and no data"));
  warm.run = run_warm;
  return warm;
}

Command refresh_command() {
  Command refresh =
      task_command(Task::kRefresh, "Ask the origin again about files, now", "/data/models");
  refresh.parameters.push_back(
      flag("--follow",
           "Refresh each path that arrives on standard input;\nPATH is then the mountpoint"));
  refresh.parameters.push_back(
      flag("--null", "With --follow: a NUL ends each path, not a newline"));
  refresh.run = run_refresh;
  return refresh;
}

Command evict_command() {
  return task_command(Task::kEvict, "Drop files from the cache; the origin keeps them",
                      "/data/last-year");
}

}  // namespace nearfs::tools
