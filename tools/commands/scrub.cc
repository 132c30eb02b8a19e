#include <unistd.h>

#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string scrub_summary(const cache::ScrubTally& tally) {
  if (tally.tags_damaged) return "the tags were damaged, so the cache has started afresh";
  const std::string checked = "checked " + size_text(tally.checked_bytes) + " in " +
                              count_text(tally.checked_files, "file");
  if (tally.damaged_pages == 0) {
    return checked + (tally.damaged_dirty_files == 0 ? "; nothing is damaged" : "");
  }
  return checked + "; dropped " + count_text(tally.damaged_pages, "damaged page") + " in " +
         count_text(tally.damaged_files, "file");
}

cache::UserResult<> run_scrub(const Arguments& arguments, const Console& console) {
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  const bool is_on_terminal = ::isatty(STDERR_FILENO) != 0;
  const auto draw = [&](const std::string& line) {
    if (is_on_terminal) console.errors << '\r' << line << "\x1b[K" << std::flush;
  };
  const cache::UserResult<cache::ScrubTally> outcome = daemon.ask(
      kScrubRequest, {},
      [&](const cache::ScrubTally& so_far) { draw("checked " + size_text(so_far.checked_bytes)); });
  draw("");
  const cache::ScrubTally tally = NEARFS_TRY(outcome);
  console.results << (arguments.has("--json") ? json_text(tally) : scrub_summary(tally)) << '\n'
                  << std::flush;
  if (tally.damaged_dirty_files == 0) return {};
  return cache::refuse("data that the origin lacks is damaged in " +
                       count_text(tally.damaged_dirty_files, "file") +
                       "; the log has the names, and 'nearfs recover' copies out what is left");
}

}  // namespace

Command scrub_command() {
  return {
      .name = "scrub",
      .summary = "Verify every checksum of the cache, and drop what is damaged",
      .example = "nearfs scrub /data",
      .parameters = {mountpoint_operand(), json_flag()},
      .run = run_scrub,
  };
}

}  // namespace nearfs::tools
