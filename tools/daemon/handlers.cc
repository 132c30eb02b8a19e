#include "tools/daemon/handlers.h"

#include <utility>

#include "tools/control/batch.h"
#include "tools/mounts/paths.h"
#include "tools/mounts/unseen_callers.h"
#include "tools/reports/json_forms.h"
#include "tools/working_set/set_format.h"

namespace nearfs::tools {
namespace {

class PathHandlers {
 public:
  PathHandlers(cache::Manager& manager, std::filesystem::path mountpoint)
      : manager_(&manager), mountpoint_(std::move(mountpoint)) {}

  // The entries come as progress, and the last of them as the result.
  cache::Setup<Json> list(Exchange& exchange) const {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::milliseconds kLongestHold{200};
    Batch<FileEntry> batch;
    Clock::time_point due = Clock::now() + kLongestHold;
    bool is_cancelled = false;
    const auto visit = [&](const cache::FileReport& report) {
      FileEntry entry = entry_of(report);
      const std::size_t text_bytes = entry.path.size() + entry.rule.value_or("").size();
      if (batch.add(std::move(entry), text_bytes) || Clock::now() >= due) {
        exchange.report_progress(batch.take());
        due = Clock::now() + kLongestHold;
        is_cancelled = exchange.cancelled();
      }
      return !is_cancelled;
    };
    const Json& request = exchange.request();
    const cache::Setup<> listed =
        manager_->list(request.at("path"), request.at("recursive"), visit);
    if (is_cancelled) return refuse_cancelled();
    if (listed) return Json(batch.take());
    exchange.report_progress(batch.take());
    return in_this_mount(listed.error());
  }

  // The steps come as progress.
  cache::Setup<Json> explain(Exchange& exchange) const {
    const auto query = exchange.request().at("query").get<ExplainQuery>();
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
    Batch<ExplainStep> batch;
    for (ExplainStep& step : std::exchange(report.steps, {})) {
      const std::size_t text_bytes =
          step.name.value_or("").size() + step.reason.value_or("").size();
      if (batch.add(std::move(step), text_bytes)) exchange.report_progress(batch.take());
    }
    exchange.report_progress(batch.take());
    return Json(report);
  }

  cache::Setup<Json> run(Task task, Exchange& exchange) const {
    cache::Manager::Paths paths;
    for (Json part = exchange.request();; part = NEARFS_TRY(exchange.receive_more())) {
      for (const Json& path : part.at("paths")) paths.push_back(path.get<std::string>());
      if (!part.at("more").get<bool>()) break;
    }
    const cache::Setup<cache::Tally> tally = perform(task, paths, [&](const cache::Tally& so_far) {
      exchange.report_progress(so_far);
      return !exchange.cancelled();
    });
    if (!tally) return exchange.cancelled() ? refuse_cancelled() : in_this_mount(tally.error());

    TaskReport report{.tally = *tally};
    if (tally->failed_files > 0) {
      report.errors.push_back(in_this_mount({.message = tally->first_failure}).error().message +
                              (tally->failed_files > 1 ? ", and others failed too" : "") +
                              "; the same command tries again");
    }
    if (task != Task::kWarmSet &&
        tally->excluded_files + tally->pinned_files + tally->busy_files > 0) {
      NEARFS_TRY(note_left_operands(task, paths, exchange, report));
    }
    return Json(report);
  }

  // The lines come as progress.
  cache::Setup<Json> export_set(Exchange& exchange) const {
    Batch<std::string> batch;
    bool is_cancelled = false;
    const cache::Tally totals = manager_->export_set([&](const cache::SetEntry& entry) {
      for (const std::string& line : lines_of(entry)) {
        if (!batch.add(line, line.size())) continue;
        exchange.report_progress(batch.take());
        is_cancelled = exchange.cancelled();
      }
      return !is_cancelled;
    });
    if (is_cancelled) return refuse_cancelled();
    exchange.report_progress(batch.take());
    return Json{{"files", totals.total_files}, {"bytes", totals.total_bytes}};
  }

 private:
  cache::Setup<cache::Tally> perform(Task task, const cache::Manager::Paths& paths,
                                     const cache::Manager::Progress& progress) const {
    if (task == Task::kPin) return manager_->pin(paths, progress);
    if (task == Task::kUnpin) return manager_->unpin(paths, progress);
    if (task == Task::kWarm) return manager_->warm(paths, progress);
    if (task == Task::kEvict) return manager_->evict(paths, progress);
    std::vector<cache::SetEntry> entries;
    for (const std::string& line : paths) {
      auto entry = parse_set_line(line);
      if (!entry) return cache::refuse_usage(entry.error());
      entries.push_back(std::move(*entry));
    }
    return manager_->warm_set(entries, progress);
  }

  // A client that is still there to read this has not cancelled it.
  static std::unexpected<cache::Refusal> refuse_cancelled() {
    return cache::refuse("the daemon is stopping; mount again, and repeat the command");
  }

  cache::Setup<> note_left_operands(Task task, const cache::Manager::Paths& paths,
                                    const Exchange& exchange, TaskReport& report) const {
    constexpr std::uint64_t kMostNamed = 10;
    std::uint64_t left = 0;
    for (const std::string& path : paths) {
      if (exchange.cancelled()) return refuse_cancelled();
      const cache::Result<cache::FileReport> file = manager_->describe(path);
      const auto why = file ? why_left_alone(task, *file, report.tally) : std::nullopt;
      if (why && ++left <= kMostNamed) {
        report.errors.push_back("cannot " + name_of(task) + " " + shown(path) + ": " + *why);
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
  std::unexpected<cache::Refusal> in_this_mount(cache::Refusal refusal) const {
    refusal.message.insert(0, "in " + quote(mountpoint_) + ": ");
    return std::unexpected(std::move(refusal));
  }

  cache::Manager* manager_;
  std::filesystem::path mountpoint_;
};

}  // namespace

void add_path_handlers(ControlServer::Options& options, cache::Manager& manager,
                       const std::filesystem::path& mountpoint) {
  const PathHandlers paths(manager, mountpoint);
  options.handlers["ls"] = std::bind_front(&PathHandlers::list, paths);
  options.handlers["explain"] = std::bind_front(&PathHandlers::explain, paths);
  options.handlers["export"] = std::bind_front(&PathHandlers::export_set, paths);
  for (const Task task : {Task::kPin, Task::kUnpin, Task::kWarm, Task::kEvict, Task::kWarmSet}) {
    options.handlers[name_of(task)] = std::bind_front(&PathHandlers::run, paths, task);
  }
}

void add_scrub_handler(ControlServer::Options& options, cache::Cache& cache) {
  options.handlers["scrub"] = [&cache](Exchange& exchange) -> cache::Setup<Json> {
    constexpr std::chrono::milliseconds kReportPeriod{100};
    auto due = std::chrono::steady_clock::now() + kReportPeriod;
    const cache::Result<cache::ScrubTally> tally =
        cache.scrub([&](const cache::ScrubTally& so_far) {
          if (std::chrono::steady_clock::now() < due) return true;
          due = std::chrono::steady_clock::now() + kReportPeriod;
          exchange.report_progress(so_far);
          return !exchange.cancelled();
        });
    if (tally) return Json(*tally);
    return cache::refuse("the scrub did not finish: " + cache::describe(tally.error()) +
                         "; run it again");
  };
}

void add_reload_handler(ControlServer::Options& options, Reloader& reloader) {
  options.handlers["reload"] = [&reloader](Exchange& exchange) -> cache::Setup<Json> {
    const auto file = exchange.request().at("file").get<std::string>();
    return Json(NEARFS_TRY(reloader.reload(file, [&] { return exchange.cancelled(); })));
  };
}

}  // namespace nearfs::tools
