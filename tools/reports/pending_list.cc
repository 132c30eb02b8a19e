#include "tools/reports/pending_list.h"

#include <fmt/format.h>

#include "cache/base/text.h"
#include "tools/reports/json.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string pending_path_text(const std::string& path, bool is_folder) {
  return path.empty() ? "." : cache::printable(path) + (is_folder ? "/" : "");
}

std::string pending_lines(const cache::PendingChange& change) {
  const bool is_folder = change.type == "folder";
  const bool has_data = std::ranges::count(change.changes, "write") > 0;
  std::string lines = fmt::format(
      "{:<8} {:>7} {:>9}  {:<24} {}{}\n", change.state,
      duration_text(std::chrono::seconds(change.age_seconds)),
      has_data ? size_text(change.dirty_bytes) : "-",
      fmt::to_string(fmt::join(change.changes, ",")), pending_path_text(change.path, is_folder),
      change.from.empty() ? "" : " (was " + pending_path_text(change.from, is_folder) + ")");
  if (change.state == "blocked")
    lines += "  waits for " + pending_path_text(change.waits_for, false) + "\n";
  if (!change.cause.empty())
    lines +=
        "  " + printable_pattern(change.cause) + "; " + printable_pattern(change.remedy) + "\n";
  return lines;
}

}  // namespace

std::string pending_screen(const cache::PendingReport& report) {
  if (report.total == 0) return "the origin has everything\n";
  std::string screen =
      fmt::format("{:<8} {:>7} {:>9}  {:<24} {}\n", "STATE", "AGE", "DATA", "CHANGES", "PATH");
  for (const cache::PendingChange& change : report.changes) screen += pending_lines(change);
  screen += count_text(report.total, "file") + " in all";
  if (report.total > report.changes.size()) screen += "; --all lists the rest";
  if (std::ranges::count(report.changes, "offline", &cache::PendingChange::state) > 0)
    screen += "; what is offline is sent once the origin is back";
  return screen + "\n";
}

std::string pending_json(const cache::PendingReport& report) {
  Json list = Json::array();
  for (const cache::PendingChange& change : report.changes) {
    list.push_back({{"path", change.path},
                    {"type", change.type},
                    {"changes", change.changes},
                    {"from", text_or_null(change.from)},
                    {"dirty_bytes", change.dirty_bytes},
                    {"age_seconds", change.age_seconds},
                    {"state", change.state},
                    {"waits_for", change.state == "blocked" ? Json(change.waits_for) : Json()},
                    {"cause", text_or_null(change.cause)},
                    {"remedy", text_or_null(change.remedy)},
                    {"attempts", change.attempts}});
  }
  return json_text(list) + "\n";
}

}  // namespace nearfs::tools
