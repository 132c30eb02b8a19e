#include "tools/reports/file_list.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <ostream>
#include <utility>

#include "cache/base/text.h"
#include "tools/reports/json_forms.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

using TableRow = std::array<std::string, 8>;
constexpr std::size_t kRuleColumn = 6;

TableRow table_row_of(const FileEntry& entry) {
  const std::string path = cache::printable(entry.path);
  if (entry.type != "file") {
    return {"-", "-", "-", "-", "-", "-", "-", entry.type == "folder" ? path + "/" : path};
  }
  const std::string share = percent_text(entry.cached_bytes, entry.size_bytes);
  const std::string pinned_in_part = entry.pinned_bytes > 0 ? "part" : "no";
  const std::string dirty = entry.dirty ? "yes" : "no";
  return {entry.level,
          share == "0%" && entry.cached_bytes > 0 ? "<1%" : share,
          size_text(entry.size_bytes),
          size_text(entry.disk_bytes),
          entry.pinned ? "yes" : pinned_in_part,
          entry.local ? "local" : dirty,
          entry.excluded ? "(excluded)" : cache::printable(entry.rule.value_or("(defaults)")),
          path};
}

std::string table_line(const TableRow& row, std::size_t rule_width) {
  return fmt::format("{:<5}  {:>6}  {:>10}  {:>10}  {:<6}  {:<5}  {:<{}}  {}\n", row[0], row[1],
                     row[2], row[3], row[4], row[5], row[kRuleColumn], rule_width, row.back());
}

}  // namespace

cache::RangeSet range_set_of(std::span<const ShownRange> ranges) {
  cache::RangeSet set;
  for (const auto [offset, length] : ranges)
    set.add(cache::ByteRange::at(offset, std::min(length, UINT64_MAX - offset)));
  return set;
}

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
  entry.pinned_bytes = report.pinned_bytes;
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

void FileList::add(std::vector<FileEntry> entries) {
  constexpr std::size_t kMostHeld = 2000;
  std::ranges::move(entries, std::back_inserter(held_));
  const bool is_overdue = std::chrono::steady_clock::now() - last_print_ > std::chrono::seconds(1);
  if (held_.size() >= kMostHeld || is_overdue) print_held();
}

void FileList::finish() {
  print_held();
  if (format_ == Format::kJson) out_ << (has_elements_ ? "\n]\n" : "[]\n");
}

void FileList::print_held() {
  if (held_.empty()) return;
  if (format_ == Format::kTable) {
    print_table();
  } else {
    for (const FileEntry& entry : held_) {
      out_ << (std::exchange(has_elements_, true) ? ",\n  " : "[\n  ") << json_text(entry, -1);
    }
  }
  out_.flush();
  held_.clear();
  last_print_ = std::chrono::steady_clock::now();
}

void FileList::print_table() {
  std::vector<TableRow> rows;
  std::size_t width = std::max(rule_width_, std::string_view("(defaults)").size());
  for (const FileEntry& entry : held_) {
    width = std::max(width, rows.emplace_back(table_row_of(entry))[kRuleColumn].size());
  }
  // The headings are printed at the start, and again whenever a column has grown.
  if (std::exchange(rule_width_, width) != width) {
    out_ << table_line({"LEVEL", "CACHED", "SIZE", "ON DISK", "PINNED", "DIRTY", "RULE", "PATH"},
                       width);
  }
  for (const TableRow& row : rows) out_ << table_line(row, width);
}

}  // namespace nearfs::tools
