#include <fstream>

#include "tools/commands/commands.h"
#include "tools/control/monitoring_requests.h"
#include "tools/mounts/paths.h"
#include "tools/page/report_page.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> write_report_page(const std::string& file, const std::string& page) {
  std::ofstream out(file, std::ios::binary);
  if (out << page) out.close();
  if (out) return {};
  const cache::Errno cause{errno};
  return cache::refuse("cannot write " + quote(file) + ": " + cache::describe(cause) +
                       "; name another file, or - for standard output");
}

Json curves_json(const Snapshot& snapshot) {
  Json curves = Json::array();
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (tenant.curve.empty()) continue;
    Json points = Json::array();
    for (const auto& [size, ratio] : tenant.curve) {
      points.push_back({{"size_bytes", size}, {"miss_ratio", ratio}});
    }
    curves.push_back({{"tenant", tenant.name}, {"curve", points}});
  }
  return curves;
}

Json report_json(const Snapshot& snapshot, const std::vector<Finding>& findings) {
  Json list = Json::array();
  for (const Finding& finding : findings) {
    list.push_back({{"kind", finding.kind},
                    {"title", finding.title},
                    {"text", finding.text},
                    {"config", text_or_null(finding.config)},
                    {"bytes", finding.bytes},
                    {"pattern", text_or_null(finding.pattern)}});
  }
  return {{"findings", list}, {"eviction", snapshot.eviction}, {"curves", curves_json(snapshot)}};
}

cache::UserResult<> run_report(const Arguments& arguments, const Console& console) {
  const std::string page_file = arguments.has("--html") ? arguments.get("--html") : "";
  if (page_file == "-" && arguments.has("--json")) {
    return cache::refuse_usage("--json and '--html -' both want standard output; name a file");
  }
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  const Snapshot snapshot = NEARFS_TRY(ask_for_snapshot(daemon, Detail::kEverything));
  const std::vector<Finding> findings = findings_of(snapshot);
  if (page_file == "-") {
    console.results << report_page(snapshot, findings);
    return {};
  }
  if (!page_file.empty()) NEARFS_TRY(write_report_page(page_file, report_page(snapshot, findings)));
  console.results << (arguments.has("--json") ? json_text(report_json(snapshot, findings)) + "\n"
                                              : findings_screen(findings));
  return {};
}

}  // namespace

Command report_command() {
  return {
      .name = "report",
      .summary = "Say what would make the cache work better, with the config lines for it",
      .example = "nearfs report /data --html report.html",
      .parameters = {mountpoint_operand(),
                     option("--html", "FILE", "Also write one self-contained page, with charts"),
                     json_flag()},
      .run = run_report,
  };
}

}  // namespace nearfs::tools
