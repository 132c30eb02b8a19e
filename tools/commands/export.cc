#include <nlohmann/json.hpp>

#include <fstream>

#include "tools/commands/commands.h"
#include "tools/commands/parameters.h"
#include "tools/control/calls.h"
#include "tools/mounts/paths.h"
#include "tools/reports/json_text.h"
#include "tools/reports/wording.h"
#include "tools/working_set/set_format.h"

namespace nearfs::tools {
namespace {

cache::Setup<> run_export(const Arguments& arguments, const Console& console) {
  const std::string& file = arguments.get("FILE");
  if (file == "-" && arguments.has("--json"))
    return cache::refuse_usage("the set and --json cannot both go to standard output; name a FILE");
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
  // All of it first, so that a failure leaves an earlier FILE as it was.
  const ExportedSet set = NEARFS_TRY(ask_to_export(daemon));

  std::ofstream opened;
  if (file != "-") opened.open(file);
  std::ostream& out = file == "-" ? console.results : opened;
  out << kSetHeading << kSetVersion << '\n';
  for (const std::string& line : set.lines) out << line << '\n';
  if (file == "-") return {};
  opened.close();
  if (!opened) {
    const cache::Errno error{errno};
    return cache::refuse("cannot write " + quote(file) + ": " + cache::describe(error) +
                         "; check its folder and its disk");
  }
  if (arguments.has("--json")) {
    console.results << json_document({{"file", file}, {"files", set.files}, {"bytes", set.bytes}});
  } else {
    console.results << "exported the names of " << count_text(set.files, "file") << ", "
                    << size_text(set.bytes) << ", to " << quote(file);
  }
  console.results << '\n';
  return {};
}

}  // namespace

Command export_command() {
  return {
      .name = "export",
      .summary = "Write down what is pinned and cached, for 'warm --from' on any host",
      .example = "nearfs export /data job.set",
      .parameters = {mountpoint_operand(),
                     {.kind = Parameter::Kind::kOperand,
                      .name = "FILE",
                      .help = "It is overwritten; - is standard output"},
                     json_flag()},
      .run = run_export,
  };
}

}  // namespace nearfs::tools
