#include <fstream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"
#include "tools/working_set/set_file.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_export(const Arguments& arguments, const Console& console) {
  const std::string& file = arguments.get("FILE");
  if (file == "-" && arguments.has("--json"))
    return cache::refuse_usage("the set and --json cannot both go to standard output; name a FILE");
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  // All of it first, so that a failure leaves an earlier FILE as it was.
  std::string text;
  const ExportTotals set = NEARFS_TRY(daemon.ask(kExportRequest, {}, [&](const auto& lines) {
    for (const std::string& line : lines) text += line + '\n';
  }));

  std::ofstream opened;
  if (file != "-") opened.open(file);
  std::ostream& out = file == "-" ? console.results : opened;
  out << kSetHeading << kSetVersion << '\n' << text;
  if (file == "-") return {};
  opened.close();
  if (!opened) {
    const cache::Errno error{errno};
    return cache::refuse("cannot write " + quote(file) + ": " + cache::describe(error) +
                         "; check its folder and its disk");
  }
  if (arguments.has("--json")) {
    console.results << json_text({{"file", file}, {"files", set.files}, {"bytes", set.bytes}});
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
                     operand("FILE", "It is overwritten; - is standard output"), json_flag()},
      .run = run_export,
  };
}

}  // namespace nearfs::tools
