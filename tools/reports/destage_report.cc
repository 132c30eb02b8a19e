#include "tools/reports/destage_report.h"

#include <algorithm>

#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::size_t kMostFilesNamed = 5;

}  // namespace

std::string dirty_text(const DestageReport& report) {
  std::string data =
      count_text(report.dirty_files, "file") + " (" + size_text(report.dirty_bytes) + ")";
  const std::string changes = count_text(report.pending_changes, "deferred change");
  if (report.pending_changes == 0) return data;
  return report.dirty_files == 0 ? changes : data + " and " + changes;
}

bool has_unsent_work(const DestageReport& report) {
  return report.dirty_files > 0 || report.pending_changes > 0;
}

std::vector<std::string> problem_lines(const DestageReport& report) {
  std::vector<std::string> lines;
  for (const cache::DestageProblem& problem : report.problems) {
    if (lines.size() == kMostFilesNamed) break;
    lines.push_back(
        "cannot destage " + quote(problem.path) + ": " + printable_pattern(problem.cause) +
        (problem.is_permanent ? " (waiting will not mend it)" : "") +
        (problem.is_permanent && !problem.remedy.empty() ? "; " + printable_pattern(problem.remedy)
                                                         : ""));
  }
  if (report.failing_files > lines.size()) {
    lines.push_back("cannot destage " +
                    count_text(report.failing_files - lines.size(), "more file"));
  }
  return lines;
}

std::vector<std::string> conflict_lines(const DestageReport& report) {
  std::vector<std::string> lines;
  const std::size_t all = report.conflicts.size();
  for (std::size_t i = all - std::min(all, kMostFilesNamed); i < all; ++i) {
    lines.push_back("conflict: " +
                    cache::conflict_in_words(report.conflicts[i],
                                             [](const std::string& path) { return quote(path); }));
  }
  if (report.conflict_count > lines.size()) {
    lines.push_back("the log has " +
                    count_text(report.conflict_count - lines.size(), "more conflict"));
  }
  if (report.stranded_files > 0) {
    lines.push_back("the cache holds " + count_text(report.stranded_files, "dirty file") +
                    " that no mount shows; 'nearfs recover' copies such files out");
  }
  return lines;
}

}  // namespace nearfs::tools
