#include "tools/control/calls.h"

#include "tools/control/batch.h"
#include "tools/reports/json_forms.h"

namespace nearfs::tools {

cache::Setup<Json> ask_for_status(const Mount& mount) {
  return NEARFS_TRY(ControlClient::reach(mount)).call({{"command", "status"}}, kPromptAnswer);
}

cache::Setup<> ask_for_list(ControlClient& daemon, const std::string& path, bool recursive,
                            const std::function<void(std::vector<FileEntry>)>& on_entries) {
  const auto take = [&](const Json& entries) { on_entries(entries.get<std::vector<FileEntry>>()); };
  take(NEARFS_TRY(daemon.call({{"command", "ls"}, {"path", path}, {"recursive", recursive}},
                              std::nullopt, take)));
  return {};
}

cache::Setup<ExplainReport> ask_to_explain(ControlClient& daemon, const ExplainQuery& query) {
  std::vector<ExplainStep> steps;
  const auto take = [&](const Json& more) {
    for (const Json& step : more) steps.push_back(step.get<ExplainStep>());
  };
  const Json result =
      NEARFS_TRY(daemon.call({{"command", "explain"}, {"query", query}}, std::nullopt, take));
  auto report = result.get<ExplainReport>();
  report.steps = std::move(steps);
  return report;
}

cache::Setup<ExportedSet> ask_to_export(ControlClient& daemon) {
  ExportedSet set;
  const Json totals =
      NEARFS_TRY(daemon.call({{"command", "export"}}, std::nullopt, [&](const Json& lines) {
        for (const Json& line : lines) set.lines.push_back(line.get<std::string>());
      }));
  set.files = totals.at("files");
  set.bytes = totals.at("bytes");
  return set;
}

cache::Setup<TaskReport> ask_for_task(ControlClient& daemon, Task task,
                                      const std::vector<std::string>& paths,
                                      const std::function<void(const cache::Tally&)>& on_progress) {
  Batch<std::string> batch;
  const auto message = [&](bool more) {
    return Json{{"command", name_of(task)}, {"paths", batch.take()}, {"more", more}};
  };
  for (const std::string& path : paths) {
    if (batch.add(path, path.size())) NEARFS_TRY(daemon.begin_call(message(true)));
  }
  const Json result = NEARFS_TRY(daemon.call(message(false), std::nullopt, [&](const Json& tally) {
    on_progress(tally.get<cache::Tally>());
  }));
  return result.get<TaskReport>();
}

cache::Setup<cache::ScrubTally> ask_to_scrub(
    ControlClient& daemon, const std::function<void(const cache::ScrubTally&)>& on_progress) {
  const auto take = [&](const Json& tally) { on_progress(tally.get<cache::ScrubTally>()); };
  return NEARFS_TRY(daemon.call({{"command", "scrub"}}, std::nullopt, take))
      .get<cache::ScrubTally>();
}

cache::Setup<DestageReport> ask_to_flush(
    ControlClient& daemon, FlushScope scope,
    const std::function<void(const DestageReport&)>& on_progress) {
  const Json request{{"command", "flush"}, {"only_destage", scope == FlushScope::kOnlyDestage}};
  const auto take = [&](const Json& report) { on_progress(report.get<DestageReport>()); };
  return NEARFS_TRY(daemon.call(request, std::nullopt, take)).get<DestageReport>();
}

void watch_end(ControlClient& daemon, bool force,
               const std::function<bool(const EndReport&)>& on_report) {
  bool goes_on = true;
  const auto take = [&](const Json& report) {
    goes_on = goes_on && on_report(report.get<EndReport>());
    if (!goes_on) daemon.hang_up();
  };
  std::ignore = daemon.call({{"command", "watch-end"}, {"force", force}}, std::nullopt, take);
}

cache::Setup<ConfigReport> ask_to_reload(ControlClient& daemon, const std::string& file) {
  const Json result =
      NEARFS_TRY(daemon.call({{"command", "reload"}, {"file", file}}, std::nullopt));
  return result.get<ConfigReport>();
}

}  // namespace nearfs::tools
