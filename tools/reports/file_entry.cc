#include "tools/reports/file_entry.h"

#include <algorithm>

namespace nearfs::tools {

FileEntry entry_of(const cache::FileReport& report) {
  FileEntry entry{.path = report.path, .size_bytes = report.size};
  if (report.kind != cache::FileKind::kRegular) {
    entry.type = report.kind == cache::FileKind::kFolder ? "folder" : "other";
    return entry;
  }
  if (report.level) entry.level = *report.level == policy::Level::kFile ? "file" : "block";
  entry.cached_bytes = report.cached_bytes;
  // Nothing of an empty file is missing.
  entry.cached_share = report.size == 0 ? 1
                                        : std::min(1.0, static_cast<double>(report.cached_bytes) /
                                                            static_cast<double>(report.size));
  entry.disk_bytes = report.disk_bytes;
  entry.pinned = report.pinned;
  entry.local = report.is_local;
  entry.dirty = report.is_dirty && !report.is_local;
  entry.dirty_bytes = entry.dirty ? report.dirty_bytes : 0;
  entry.rule = rule_label(report.rules->config(), report.decision.rule);
  entry.excluded = report.decision.excluded;
  return entry;
}

std::optional<std::string> rule_label(const config::Config& config,
                                      std::optional<std::size_t> rule) {
  if (!rule) return std::nullopt;
  const std::string& name = config.rules[*rule].name;
  return name.empty() ? "#" + std::to_string(*rule + 1) : name;
}

}  // namespace nearfs::tools
