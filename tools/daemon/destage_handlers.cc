#include "tools/daemon/destage_handlers.h"

#include "tools/mounts/paths.h"
#include "tools/reports/json_forms.h"

namespace nearfs::tools {
namespace {

constexpr std::chrono::milliseconds kDestageReportPeriod{200};

cache::Setup<DestageReport> destage_for(Exchange& exchange, cache::Cache& cache,
                                        cache::Cache::OriginIndex origin) {
  auto due = std::chrono::steady_clock::now() + kDestageReportPeriod;
  const cache::Result<> destaged = cache.destage(origin, [&] {
    if (std::chrono::steady_clock::now() >= due) {
      exchange.report_progress(dirty_now(cache, origin));
      due = std::chrono::steady_clock::now() + kDestageReportPeriod;
    }
    return !exchange.cancelled();
  });
  // A client that is still there to read this has not cancelled it.
  if (cache::failed_with(destaged, ECANCELED)) {
    return cache::refuse("the mount is ending; its log says whether anything is left dirty");
  }
  DestageReport report = dirty_now(cache, origin);
  if (destaged || report.failing_files > 0) return report;
  return cache::refuse("cannot destage: " + cache::describe(destaged.error()) +
                       "; see 'nearfs status' and the log");
}

}  // namespace

DestageReport dirty_now(cache::Cache& cache, cache::Cache::OriginIndex origin) {
  return destage_report(cache.write_back_status(origin));
}

void add_flush_handler(ControlServer::Options& options, cache::Cache& cache,
                       cache::Cache::OriginIndex origin, const std::filesystem::path& cache_dir) {
  options.handlers["flush"] = [&cache, origin,
                               cache_dir](Exchange& exchange) -> cache::Setup<Json> {
    Json report = NEARFS_TRY(destage_for(exchange, cache, origin));
    if (exchange.request().value("only_destage", false)) return report;
    const cache::Result<> flushed = cache.flush();
    if (flushed) return report;
    return cache::refuse("cannot write to the cache in " + quote(cache_dir) + ": " +
                         cache::describe(flushed.error()) + "; check its disk");
  };
}

// It outlasts the cancelling of the other requests, and the outcome goes as progress: a result
// could be lost to the closing of the connection.
void add_ending_handler(ControlServer::Options& options, cache::Cache& cache,
                        cache::Cache::OriginIndex origin, Ending& ending) {
  options.handlers["watch-end"] = [&cache, origin,
                                   &ending](Exchange& exchange) -> cache::Setup<Json> {
    std::optional<Ending::Force> force;
    if (exchange.request().at("force").get<bool>()) {
      force.emplace(ending, [&] { return !exchange.client_gone(); });
    }
    std::optional<DestageReport> left;
    while (!left && !exchange.client_gone()) {
      exchange.report_progress(
          EndReport{.has_begun = ending.has_begun(), .dirty = dirty_now(cache, origin)});
      left = ending.outcome(kDestageReportPeriod);
    }
    if (left)
      exchange.report_progress(EndReport{.has_begun = true, .is_over = true, .dirty = *left});
    return Json::object();
  };
}

}  // namespace nearfs::tools
