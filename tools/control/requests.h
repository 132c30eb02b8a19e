// The requests that commands make of a daemon, which answers them in tools/daemon/handlers.cc.
// Commands and daemons of different releases talk to each other, so no name here may change, and a
// new member needs a default. Paths lead from the mount's root.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/control/client.h"
#include "tools/reports/json_forms.h"

namespace nearfs::tools {

// The result is a status_report(). It stays JSON so that `status --json` prints all that the
// daemon's release has.
inline const Request<Empty, Json> kStatusRequest{"status", kQuickTimeout};

// Connects and asks. May fork, as ControlClient::reach() does.
inline cache::UserResult<Json> ask_for_status(const Mount& mount) {
  for (int attempt = 1;; ++attempt) {
    ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
    cache::UserResult<Json> status = daemon.ask(kStatusRequest);
    // It may just have made way for its successor.
    if (!daemon.is_lost() || attempt == 3) return status;
  }
}

struct ListQuery {
  std::string path;
  bool recursive = false;
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ListQuery, path, recursive)
using FileEntries = std::vector<FileEntry>;
// The entries come as progress, and the last batch of them as the result.
inline const Request<ListQuery, FileEntries, FileEntries> kListRequest{"ls"};

struct ExplainMessage {
  ExplainQuery query;
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExplainMessage, query)
using ExplainSteps = std::vector<ExplainStep>;
// The report's steps come as progress, and are not in the result.
inline const Request<ExplainMessage, ExplainReport, ExplainSteps> kExplainRequest{"explain"};

struct ExportTotals {
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExportTotals, files, bytes)
// The lines of the working set come as progress.
inline const Request<Empty, ExportTotals, std::vector<std::string>> kExportRequest{"export"};

struct TaskQuery {
  std::vector<std::string> paths;  // for Task::kWarmSet, the lines of a working set
  bool more = false;               // another message follows, with more paths for the same task
  std::vector<ShownRange> ranges;  // for Task::kPinRanges, in the last message
};
inline void to_json(nlohmann::json& form, const TaskQuery& query) {
  form = {{"paths", query.paths}, {"more", query.more}, {"ranges", query.ranges}};
}

// A command of an earlier release sends no ranges.
inline void from_json(const nlohmann::json& form, TaskQuery& query) {
  form.at("paths").get_to(query.paths);
  form.at("more").get_to(query.more);
  if (form.contains("ranges")) form.at("ranges").get_to(query.ranges);
}
inline Request<TaskQuery, TaskReport, cache::Tally> task_request(Task task) {
  return {name_of(task)};
}

inline const Request<Empty, cache::ScrubTally, cache::ScrubTally> kScrubRequest{"scrub"};

struct FlushQuery {
  bool only_destage = false;  // do not also wait for staged pages to reach the cache disk
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FlushQuery, only_destage)
// Files that cannot be destaged do not fail the request. They are in the report.
inline const Request<FlushQuery, DestageReport, DestageReport> kFlushRequest{"flush"};

struct PendingQuery {
  std::uint64_t at_most = 0;
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PendingQuery, at_most)
using PendingChanges = std::vector<cache::PendingChange>;
// The files come as progress. The result is how many there are in all.
inline const Request<PendingQuery, std::uint64_t, PendingChanges> kPendingRequest{"pending"};

struct WatchEndQuery {
  bool force = false;  // if the mount ends during this request, it does not wait for its origin
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(WatchEndQuery, force)
// Sends progress at once, and then until the mount has ended or the client hangs up. A daemon that
// is about to exit sends none.
inline const Request<WatchEndQuery, Empty, EndReport> kWatchEndRequest{"watch-end"};

struct ReloadQuery {
  std::string file;  // empty: the config file in force
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ReloadQuery, file)
inline const Request<ReloadQuery, ConfigReport> kReloadRequest{"reload"};

using RestartQuery = ReloadQuery;
struct RestartProgress {
  std::vector<std::string> lines;  // what the installed program has said of the config
  bool is_accepted = false;        // by that program
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(RestartProgress, lines, is_accepted)
// Once it has succeeded the daemon is on its way out, and the next is asked for the outcome.
inline const Request<RestartQuery, Empty, RestartProgress> kRestartRequest{"restart"};

struct RestartOutcome {
  bool is_restarted = false;  // this daemon is the one that a restart was meant to start
  std::string failure;        // why not
  std::vector<std::string> notes;
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(RestartOutcome, is_restarted, failure, notes)
inline const Request<Empty, RestartOutcome> kRestartOutcomeRequest{"restart-outcome"};

}  // namespace nearfs::tools
