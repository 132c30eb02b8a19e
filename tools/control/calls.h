// The requests that take arguments, as plain functions; tools/daemon/ answers them.
// Paths lead from the mount's root. For the thread that owns the client.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "cache/stats/status.h"
#include "tools/control/client.h"
#include "tools/mounts/config_source.h"
#include "tools/reports/destage_report.h"
#include "tools/reports/explain_report.h"
#include "tools/reports/task_report.h"

namespace nearfs::tools {

// May fork, as ControlClient::reach() does.
cache::Setup<Json> ask_for_status(const Mount& mount);

cache::Setup<> ask_for_list(ControlClient& daemon, const std::string& path, bool recursive,
                            const std::function<void(std::vector<FileEntry>)>& on_entries);

cache::Setup<ExplainReport> ask_to_explain(ControlClient& daemon, const ExplainQuery& query);

struct ExportedSet {
  std::vector<std::string> lines;
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
};
cache::Setup<ExportedSet> ask_to_export(ControlClient& daemon);

// However many the paths are, the daemon takes them as one task. For Task::kWarmSet they are the
// lines of a working set.
cache::Setup<TaskReport> ask_for_task(ControlClient& daemon, Task task,
                                      const std::vector<std::string>& paths,
                                      const std::function<void(const cache::Tally&)>& on_progress);

cache::Setup<cache::ScrubTally> ask_to_scrub(
    ControlClient& daemon, const std::function<void(const cache::ScrubTally&)>& on_progress);

enum class FlushScope : std::uint8_t { kAll, kOnlyDestage };
// Files that fail are not a refusal, but are in the report.
cache::Setup<DestageReport> ask_to_flush(
    ControlClient& daemon, FlushScope scope,
    const std::function<void(const DestageReport&)>& on_progress);

// Reports at once, and then until the mount has ended or `on_report` returns false, which hangs up.
// With `force`, a mount that ends meanwhile does not wait for its origin. A daemon that is about to
// close gives no report.
void watch_end(ControlClient& daemon, bool force,
               const std::function<bool(const EndReport&)>& on_report);

// An empty `file` is the one in force.
cache::Setup<ConfigReport> ask_to_reload(ControlClient& daemon, const std::string& file);

}  // namespace nearfs::tools
