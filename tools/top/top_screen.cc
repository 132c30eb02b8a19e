#include "tools/top/top_screen.h"

#include <fmt/core.h>

#include <array>

#include "cache/base/printable.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

using TopTables = std::array<Table, 3>;

std::vector<ScreenLine> summary_lines(const Interval& interval, std::size_t width) {
  const Snapshot& now = interval.now;
  const Figures& then = interval.before.total;
  std::string mounts;
  for (const std::string& mountpoint : now.mountpoints)
    mounts += cache::printable(mountpoint) + " ";
  const std::string space =
      fmt::format(" {} of {}, hits {} since the mount", size_text(now.used_bytes),
                  size_text(now.capacity_bytes), ratio_text(now.total.hit_ratio));
  const std::string rates =
      fmt::format("A second: read {}, from the origin {}, to it {}",
                  interval.rate_text(then.read_bytes(), now.total.read_bytes()),
                  interval.rate_text(then.origin_read_bytes, now.total.origin_read_bytes),
                  interval.rate_text(then.origin_written_bytes, now.total.origin_written_bytes));
  // These are ASCII, so they can be cut anywhere.
  return {{fitted(mounts, width - std::min(width, space.size())) + space.substr(0, width)},
          {rates.substr(0, width)}};
}

// Deals the lines out in turn, so that what a short table does not need goes to the others.
std::array<std::size_t, 3> table_heights(const TopTables& tables, std::size_t lines) {
  constexpr std::size_t kLeastHeight = 3;  // the headings, a row, and how many more there are
  std::array<std::size_t, 3> heights{};
  for (std::size_t i = 0; i < tables.size(); ++i) {
    const std::size_t least = std::min(kLeastHeight, 1 + tables.at(i).rows.size());
    if (lines <= least) break;
    heights.at(i) = least;
    lines -= 1 + least;  // with the blank one above
  }
  for (std::size_t before = 0; std::exchange(before, lines) != lines;) {
    for (std::size_t i = 0; i < tables.size() && lines > 0; ++i) {
      if (heights.at(i) == 0 || heights.at(i) > tables.at(i).rows.size()) continue;
      ++heights.at(i);
      --lines;
    }
  }
  return heights;
}

}  // namespace

std::vector<ScreenLine> top_screen(const Interval& interval, ScreenSize size) {
  std::vector<ScreenLine> lines = summary_lines(interval, size.width);
  lines.resize(std::min(lines.size(), size.height));
  const TopTables tables{tenant_table(interval), app_table(interval), file_table(interval)};
  const auto heights = table_heights(tables, size.height - lines.size());
  for (std::size_t i = 0; i < tables.size() && heights.at(i) > 0; ++i) {
    lines.emplace_back();
    bool is_first = true;
    for (std::string& text : table_lines(tables.at(i), size.width, heights.at(i))) {
      lines.push_back({std::move(text), std::exchange(is_first, false)});
    }
  }
  return lines;
}

}  // namespace nearfs::tools
