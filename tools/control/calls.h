// The requests that take arguments, as plain functions; tools/daemon/handlers.h answers them.
// Paths lead from the mount's root. For the thread that owns the client.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cache/stats/status.h"
#include "tools/control/client.h"
#include "tools/mounts/config_source.h"
#include "tools/reports/explain_report.h"
#include "tools/reports/task_report.h"

namespace nearfs::tools {

cache::Setup<> ask_for_list(ControlClient& daemon, const std::string& path, bool recursive,
                            const std::function<void(std::vector<FileEntry>)>& on_entries);

cache::Setup<ExplainReport> ask_to_explain(ControlClient& daemon, const ExplainQuery& query);

// However many the paths are, the daemon takes them as one task.
cache::Setup<TaskReport> ask_for_task(ControlClient& daemon, Task task,
                                      const std::vector<std::string>& paths,
                                      const std::function<void(const cache::Tally&)>& on_progress);

cache::Setup<cache::ScrubTally> ask_to_scrub(
    ControlClient& daemon, const std::function<void(const cache::ScrubTally&)>& on_progress);

// An empty `file` is the one in force.
cache::Setup<ConfigReport> ask_to_reload(ControlClient& daemon, const std::string& file);

}  // namespace nearfs::tools
