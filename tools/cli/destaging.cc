#include "tools/cli/destaging.h"

#include <algorithm>

#include "tools/control/interruption.h"

namespace nearfs::tools {

void DestageBar::show(const DestageReport& report) {
  if (report.dirty_files == 0) return;
  if (!first_) first_ = report;
  // The totals grow if the writing goes on.
  const std::uint64_t sent = report.destaged_bytes - first_->destaged_bytes;
  const std::uint64_t files = std::max(first_->dirty_files, report.dirty_files);
  const std::uint64_t bytes = std::max(first_->dirty_bytes, report.dirty_bytes);
  bar_.show({.total_files = files,
             .total_bytes = bytes,
             .done_files = files - report.dirty_files,
             .done_bytes = bytes - report.dirty_bytes,
             .fetched_bytes = sent});
}

cache::Setup<DestageReport> await_flush(ControlClient& daemon, FlushScope scope,
                                        const Console& console) {
  cache::Setup<DestageReport> report;
  {
    const Interruption interruption(daemon);
    DestageBar bar(console.errors);
    report = ask_to_flush(daemon, scope, [&](const DestageReport& so_far) { bar.show(so_far); });
  }
  if (Interruption::has_happened()) {
    console.say("interrupted; the mount stays, and goes on destaging");
    Interruption::pass_on();
    return cache::refuse("");  // the signal is ignored
  }
  return report;
}

void say_troubles(const DestageReport& report, const Console& console) {
  for (const std::string& line : conflict_lines(report)) console.say(line);
  for (const std::string& line : problem_lines(report)) console.say(line);
}

}  // namespace nearfs::tools
