#include "tools/daemon/handlers.h"

#include <utility>

#include "tools/control/channel.h"
#include "tools/control/requests.h"
#include "tools/mounts/config_source.h"
#include "tools/mounts/paths.h"
#include "tools/working_set/set_file.h"

namespace nearfs::tools {
namespace {

// The handlers of the requests that name paths in the mount. `mountpoint` is for messages.
class PathHandlers {
 public:
  PathHandlers(cache::Manager& manager, std::filesystem::path mountpoint)
      : manager_(&manager), mountpoint_(std::move(mountpoint)) {}

  cache::UserResult<FileEntries> list(const ListQuery& query, Reply<FileEntries>& reply) const {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::milliseconds kLongestHold{200};
    MessageBatch<FileEntry> batch;
    Clock::time_point due = Clock::now() + kLongestHold;
    bool is_cancelled = false;
    const auto visit = [&](const cache::FileReport& report) {
      FileEntry entry = entry_of(report);
      const std::size_t text_bytes = entry.path.size() + entry.rule.value_or("").size();
      if (batch.add(std::move(entry), text_bytes) || Clock::now() >= due) {
        reply.send_progress(batch.take());
        due = Clock::now() + kLongestHold;
        is_cancelled = reply.cancelled();
      }
      return !is_cancelled;
    };
    const cache::UserResult<> listed = manager_->list(query.path, query.recursive, visit);
    if (is_cancelled) return refuse_cancelled();
    if (listed) return batch.take();
    reply.send_progress(batch.take());
    return in_this_mount(listed.error());
  }

  cache::UserResult<ExplainReport> explain(const ExplainMessage& message,
                                           Reply<ExplainSteps>& reply) const {
    const ExplainQuery& query = message.query;
    const cache::Result<cache::FileReport> file = manager_->describe(query.path);
    if (!file && !cache::failed_with(file, ENOENT)) {
      return cache::refuse("cannot look at " + shown(query.path) + ": " +
                           cache::describe(file.error()) + "; --config explains without looking");
    }
    if (file && file->kind != cache::FileKind::kRegular) {
      return cache::refuse_usage("rules decide for files, and " + shown(query.path) +
                                 (file->kind == cache::FileKind::kFolder
                                      ? " is a folder; name a file in it, which need not exist"
                                      : " is not a regular one; name another"));
    }
    const auto rules = file ? file->rules : manager_->rules();
    ExplainReport report = NEARFS_TRY(explain_report(*rules, query, file ? &*file : nullptr));
    if (auto warning = unseen_callers_warning(rules->config()))
      report.warnings.push_back(std::move(*warning));
    send_in_batches(
        std::exchange(report.steps, {}),
        [](const ExplainStep& step) {
          return step.name.value_or("").size() + step.reason.value_or("").size();
        },
        [&](const ExplainSteps& steps) { reply.send_progress(steps); });
    return report;
  }

  cache::UserResult<TaskReport> run(Task task, TaskQuery part, Reply<cache::Tally>& reply) const {
    cache::Manager::Paths paths = std::move(part.paths);
    while (part.more) {
      part = NEARFS_TRY(reply.receive_more()).get<TaskQuery>();
      paths.insert(paths.end(), part.paths.begin(), part.paths.end());
    }
    const cache::UserResult<cache::Tally> tally =
        perform(task, paths, part.ranges, [&](const cache::Tally& so_far) {
          reply.send_progress(so_far);
          return !reply.cancelled();
        });
    if (!tally) return reply.cancelled() ? refuse_cancelled() : in_this_mount(tally.error());

    TaskReport report{.tally = *tally};
    if (tally->failed_files > 0) {
      report.errors.push_back(in_this_mount({.message = tally->first_failure}).error().message +
                              (tally->failed_files > 1 ? ", and others failed too" : "") +
                              "; the same command tries again");
    }
    if (task != Task::kWarmSet &&
        tally->excluded_files + tally->pinned_files + tally->busy_files > 0) {
      NEARFS_TRY(note_left_operands(task, paths, reply, report));
    }
    return report;
  }

  cache::UserResult<ExportTotals> export_set(Empty /*query*/,
                                             Reply<std::vector<std::string>>& reply) const {
    MessageBatch<std::string> batch;
    bool is_cancelled = false;
    const cache::Tally totals = manager_->export_set([&](const cache::SetEntry& entry) {
      for (const std::string& line : lines_of(entry)) {
        if (!batch.add(line, line.size())) continue;
        reply.send_progress(batch.take());
        is_cancelled = reply.cancelled();
      }
      return !is_cancelled;
    });
    if (is_cancelled) return refuse_cancelled();
    reply.send_progress(batch.take());
    return ExportTotals{.files = totals.total_files, .bytes = totals.total_bytes};
  }

 private:
  cache::UserResult<cache::Tally> perform(Task task, const cache::Manager::Paths& paths,
                                          std::span<const ShownRange> ranges,
                                          const cache::Manager::Progress& progress) const {
    if (task == Task::kPinRanges)
      return manager_->pin_ranges(paths, range_set_of(ranges), progress);
    if (task == Task::kPin) return manager_->pin(paths, progress);
    if (task == Task::kUnpin) return manager_->unpin(paths, progress);
    if (task == Task::kWarm) return manager_->warm(paths, progress);
    if (task == Task::kEvict) return manager_->evict(paths, progress);
    if (task == Task::kWarmNames) return manager_->warm_names(paths, progress);
    if (task == Task::kRefresh) return manager_->refresh(paths, progress);
    std::vector<cache::SetEntry> entries;
    for (const std::string& line : paths) {
      auto entry = parse_set_line(line);
      if (!entry) return cache::refuse_usage(entry.error());
      entries.push_back(std::move(*entry));
    }
    return manager_->warm_set(entries, progress);
  }

  // A client that cancels reads no reply, so the message can assume that the daemon is stopping.
  static std::unexpected<cache::UserError> refuse_cancelled() {
    return cache::refuse(
        "the daemon is stopping or restarting; repeat the command once it is mounted");
  }

  cache::UserResult<> note_left_operands(Task task, const cache::Manager::Paths& paths,
                                         const RequestContext& reply, TaskReport& report) const {
    constexpr std::uint64_t kMostNamed = 10;
    std::uint64_t left = 0;
    for (const std::string& path : paths) {
      if (reply.cancelled()) return refuse_cancelled();
      const cache::Result<cache::FileReport> file = manager_->describe(path);
      const auto why = file ? why_left_alone(task, *file, report.tally) : std::nullopt;
      if (why && ++left <= kMostNamed) {
        report.errors.push_back("cannot " + name_of(pins(task) ? Task::kPin : task) + " " +
                                shown(path) + ": " + *why);
      }
    }
    if (left > kMostNamed) {
      report.errors.push_back("and " + std::to_string(left - kMostNamed) + " more were left alone");
    }
    return {};
  }

  std::string shown(const std::string& path) const {
    return quote(path.empty() ? mountpoint_ : mountpoint_ / path);
  }

  // The cache names paths from its root.
  std::unexpected<cache::UserError> in_this_mount(cache::UserError refusal) const {
    refusal.message.insert(0, "in " + quote(mountpoint_) + ": ");
    return std::unexpected(std::move(refusal));
  }

  cache::Manager* manager_;
  std::filesystem::path mountpoint_;
};

constexpr std::chrono::milliseconds kDestageReportPeriod{200};

DestageReport dirty_data_of(const HandlerContext& mount) {
  return mount.cache.write_back_status(mount.origin);
}

cache::UserResult<DestageReport> handle_flush(const HandlerContext& mount, FlushQuery query,
                                              Reply<DestageReport>& reply) {
  auto due = std::chrono::steady_clock::now() + kDestageReportPeriod;
  const cache::Result<> destaged = mount.cache.destage(mount.origin, [&] {
    if (std::chrono::steady_clock::now() >= due) {
      reply.send_progress(dirty_data_of(mount));
      due = std::chrono::steady_clock::now() + kDestageReportPeriod;
    }
    return !reply.cancelled();
  });
  // A client that cancels reads no reply, so the message can assume that the daemon is stopping.
  if (cache::failed_with(destaged, cache::Abort::kStopped)) {
    return cache::refuse(
        "the mount is ending or restarting; its log or 'nearfs status' says whether anything is "
        "left dirty");
  }
  DestageReport report = dirty_data_of(mount);
  if (!destaged && report.failing_files == 0) {
    return cache::refuse("cannot destage: " + cache::describe(destaged.error()) +
                         "; see 'nearfs status' and the log");
  }
  if (query.only_destage) return report;
  const cache::Result<> flushed = mount.cache.flush();
  if (flushed) return report;
  return cache::refuse("cannot write to the cache in " + quote(mount.plan.cache_dir) + ": " +
                       cache::describe(flushed.error()) + "; check its disk");
}

std::uint64_t handle_pending(const HandlerContext& mount, PendingQuery query,
                             Reply<PendingChanges>& reply) {
  cache::PendingReport report = mount.cache.pending(mount.origin, query.at_most);
  send_in_batches(
      std::move(report.changes),
      [](const cache::PendingChange& change) {
        return change.path.size() + change.from.size() + change.waits_for.size() +
               change.cause.size() + change.remedy.size();
      },
      [&](const PendingChanges& some) { reply.send_progress(some); });
  return report.total;
}

// Unlike other handlers, this one goes on when the server cancels its requests. The outcome is sent
// as progress, since the connection may close before a result is sent.
Empty handle_watch_end(const HandlerContext& mount, WatchEndQuery query, Reply<EndReport>& reply) {
  std::optional<Shutdown::Force> force;
  if (query.force) force.emplace(mount.shutdown, [&] { return !reply.client_gone(); });
  std::optional<DestageReport> left;
  while (!left && !reply.client_gone()) {
    reply.send_progress({.has_begun = mount.shutdown.has_begun(), .dirty = dirty_data_of(mount)});
    left = mount.shutdown.outcome(kDestageReportPeriod);
  }
  if (left) reply.send_progress({.has_begun = true, .is_over = true, .dirty = *left});
  return {};
}

cache::UserResult<cache::ScrubTally> handle_scrub(const HandlerContext& mount, Empty /*query*/,
                                                  Reply<cache::ScrubTally>& reply) {
  constexpr std::chrono::milliseconds kReportPeriod{100};
  auto due = std::chrono::steady_clock::now() + kReportPeriod;
  const auto tally = mount.cache.scrub([&](const cache::ScrubTally& so_far) {
    if (std::chrono::steady_clock::now() < due) return true;
    due = std::chrono::steady_clock::now() + kReportPeriod;
    reply.send_progress(so_far);
    return !reply.cancelled();
  });
  if (tally) return *tally;
  return cache::refuse("the scrub did not finish: " + cache::describe(tally.error()) +
                       "; run it again");
}

}  // namespace

void add_handlers(ControlServer::Options& options, const HandlerContext& mount) {
  options.serve(kStatusRequest,
                [mount](Empty, Reply<Json>&) { return status_report(mount.status()); });
  options.serve(kReloadRequest, [mount](const ReloadQuery& query, Reply<Json>& reply) {
    return mount.reloader.reload(query.file, [&] { return reply.cancelled(); });
  });
  options.serve(kRestartRequest, std::bind_front(&Restarter::ask, &mount.restarter));
  options.serve(kRestartOutcomeRequest,
                [mount](Empty, Reply<Json>&) { return mount.restarter.outcome(); });
  options.serve(kFlushRequest, std::bind_front(handle_flush, mount));
  options.serve(kPendingRequest, std::bind_front(handle_pending, mount));
  options.serve(kWatchEndRequest, std::bind_front(handle_watch_end, mount));
  options.serve(kScrubRequest, std::bind_front(handle_scrub, mount));
  const PathHandlers paths(mount.cache.manager(mount.origin),
                           mount.plan.mounts[mount.origin].mountpoint);
  options.serve(kListRequest, std::bind_front(&PathHandlers::list, paths));
  options.serve(kExplainRequest, std::bind_front(&PathHandlers::explain, paths));
  options.serve(kExportRequest, std::bind_front(&PathHandlers::export_set, paths));
  for (const Task task : {Task::kPin, Task::kUnpin, Task::kWarm, Task::kEvict, Task::kWarmSet,
                          Task::kWarmNames, Task::kRefresh, Task::kPinRanges})
    options.serve(task_request(task), std::bind_front(&PathHandlers::run, paths, task));
}

}  // namespace nearfs::tools
