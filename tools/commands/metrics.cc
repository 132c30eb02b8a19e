#include <ostream>

#include "tools/commands/commands.h"
#include "tools/commands/parameters.h"
#include "tools/monitoring/exchange.h"

namespace nearfs::tools {
namespace {

cache::Setup<> run_metrics(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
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
