#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/monitoring_requests.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_metrics(const Arguments& arguments, const Console& console) {
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  const std::string text = NEARFS_TRY(ask_for_metrics(daemon));
  console.results << text;
  return {};
}

}  // namespace

Command metrics_command() {
  return {
      .name = "metrics",
      .summary = "Print the cache's metrics, in Prometheus's text format",
      .example = "nearfs metrics /data",
      .parameters = {mountpoint_operand()},
      .run = run_metrics,
  };
}

}  // namespace nearfs::tools
