#include "tools/top/top_screen.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cache/base/text.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::size_t kSizeCells = 10;  // "1023.9 KiB"

// A count starts again when its file or tenant is forgotten and comes back.
std::uint64_t growth(std::uint64_t then, std::uint64_t now) {
  return now >= then ? now - then : now;
}

// Bytes a second, from a count then and now.
std::string rate_text(const Interval& interval, std::uint64_t then, std::uint64_t count) {
  const std::uint64_t bytes = growth(then, count);
  return bytes == 0 || interval.seconds <= 0
             ? "-"
             : size_text(policy::scale_bytes(bytes, 1 / interval.seconds));
}

std::string hits_text(std::uint64_t hit, std::uint64_t missed) {
  return ratio_text(policy::ratio_of(hit, hit + missed));
}

std::string latency_text(std::optional<double> seconds) {
  if (!seconds) return "-";
  if (*seconds < 1e-3) return fmt::format("{:.0f} us", *seconds * 1e6);
  return *seconds < 1 ? fmt::format("{:.0f} ms", *seconds * 1e3)
                      : fmt::format("{:.1f} s", *seconds);
}

struct BusyRow {
  std::uint64_t bytes = 0;  // in the interval
  std::vector<std::string> cells;
};

// Rows that are equally busy keep their order.
Table with_busiest_first(Table table, std::vector<BusyRow> rows) {
  std::ranges::stable_sort(rows, std::greater(), &BusyRow::bytes);
  for (BusyRow& row : rows) table.rows.push_back(std::move(row.cells));
  return table;
}

// A name, and the cells READ/s, HITS and WRITE/s.
BusyRow io_row(const Interval& interval, std::string name, const cache::IoCounts& then,
               const cache::IoCounts& now) {
  const std::uint64_t hit = growth(then.hit_bytes, now.hit_bytes);
  const std::uint64_t missed = growth(then.miss_bytes, now.miss_bytes);
  const std::uint64_t written = growth(then.written_bytes, now.written_bytes);
  return {hit + missed + written,
          {std::move(name), rate_text(interval, 0, hit + missed), hits_text(hit, missed),
           rate_text(interval, 0, written)}};
}

using TopTables = std::array<Table, 3>;

std::vector<ScreenLine> summary_lines(const Interval& interval, std::size_t width) {
  const Snapshot& now = interval.now;
  const PeriodStats& then = interval.before.total;
  std::string mounts;
  for (const std::string& mountpoint : now.mountpoints)
    mounts += cache::printable(mountpoint) + " ";
  const std::string space =
      fmt::format(" {} of {}, {} hits so far", size_text(now.used_bytes),
                  size_text(now.capacity_bytes), ratio_text(now.total.hit_ratio));
  const auto rate = [&](std::uint64_t before, std::uint64_t count) {
    return count == before ? "0 B" : rate_text(interval, before, count);
  };
  const std::string rates =
      fmt::format("Reading {}/s; {}/s from the origin, {}/s to it",
                  rate(then.read_bytes(), now.total.read_bytes()),
                  rate(then.origin_read_bytes, now.total.origin_read_bytes),
                  rate(then.origin_written_bytes, now.total.origin_written_bytes));
  // These are ASCII, so they can be cut anywhere.
  return {{fitted(mounts, width - std::min(width, space.size())) + space.substr(0, width)},
          {rates.substr(0, width)}};
}

// Gives the tables one line at a time in turn, so that what a short table does not need goes to the
// others.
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

Table tenant_table(const Interval& interval) {
  std::vector<BusyRow> rows;
  for (const TenantSnapshot& tenant : interval.now.tenants) {
    const auto& earlier = interval.before.tenants;
    const auto found = std::ranges::find(earlier, tenant.name, &TenantSnapshot::name);
    const PeriodStats then = found == earlier.end() ? PeriodStats() : found->total;
    const PeriodStats& now = tenant.total;
    rows.push_back({growth(then.read_bytes(), now.read_bytes()),
                    {cache::printable(tenant.name), size_text(tenant.used_bytes()),
                     size_text(tenant.entitled_bytes),
                     rate_text(interval, then.read_bytes(), now.read_bytes()),
                     hits_text(growth(then.hit_bytes(), now.hit_bytes()),
                               growth(then.miss_bytes, now.miss_bytes)),
                     rate_text(interval, then.origin_read_bytes + then.origin_written_bytes,
                               now.origin_read_bytes + now.origin_written_bytes),
                     ratio_text(policy::figures_of(now.resident).well_used),
                     latency_text(tenant.window.hit_latency.p99_seconds),
                     latency_text(tenant.window.miss_latency.p99_seconds), target_text(tenant)}});
  }
  return with_busiest_first({"TENANT",
                             {{"HOLDS", kSizeCells, 2},
                              {"ENTITLED", kSizeCells, 4},
                              {"READ/s", kSizeCells, 0},
                              {"HITS", 5, 1},
                              {"ORIGIN/s", kSizeCells, 5},
                              {"WELL USED", 10, 6},
                              {"HIT P99", 8, 8},
                              {"MISS P99", 9, 7},
                              {"TARGET", 15, 3}}},
                            std::move(rows));
}

Table app_table(const Interval& interval) {
  std::vector<BusyRow> rows;
  for (const cache::AppReport& app : interval.now.apps) {
    const auto& earlier = interval.before.apps;
    const auto found = std::ranges::find(earlier, app.name, &cache::AppReport::name);
    BusyRow row = io_row(interval, app.name.empty() ? "(others)" : cache::printable(app.name),
                         found == earlier.end() ? cache::IoCounts() : found->counts, app.counts);
    row.cells.push_back(size_text(app.admitted_bytes));
    row.cells.push_back(ratio_text(policy::ratio_of(app.reread_bytes, app.admitted_bytes)));
    rows.push_back(std::move(row));
  }
  return with_busiest_first({"APPLICATION",
                             {{"READ/s", kSizeCells, 0},
                              {"HITS", 5, 1},
                              {"WRITE/s", kSizeCells, 2},
                              {"ADMITTED", kSizeCells, 3},
                              {"REREAD", 10, 4}}},
                            std::move(rows));
}

Table file_table(const Interval& interval) {
  const std::vector<std::string>& mountpoints = interval.now.mountpoints;
  std::vector<BusyRow> rows;
  for (const cache::HotFile& file : interval.now.files) {
    const auto found = std::ranges::find_if(interval.before.files, [&](const cache::HotFile& one) {
      return one.origin == file.origin && one.path == file.path;
    });
    // A file that was not in the last snapshot may have counts from long ago. They are taken for
    // this interval only if its heat, which decays, shows that most of them are recent.
    const auto all = file.counts.hit_bytes + file.counts.miss_bytes + file.counts.written_bytes;
    const bool is_new = file.heat >= static_cast<double>(all) / 2;
    const cache::IoCounts unlisted = is_new ? cache::IoCounts() : file.counts;
    const std::string path =
        mountpoints.size() > 1 ? mountpoints.at(file.origin) + "/" + file.path : file.path;
    BusyRow row =
        io_row(interval, cache::printable(path),
               found == interval.before.files.end() ? unlisted : found->counts, file.counts);
    row.cells.push_back(size_text(file.size));
    row.cells.push_back(cache::printable(file.tenant));
    rows.push_back(std::move(row));
  }
  return with_busiest_first({"FILE",
                             {{"READ/s", kSizeCells, 0},
                              {"HITS", 5, 1},
                              {"WRITE/s", kSizeCells, 2},
                              {"SIZE", kSizeCells, 3},
                              {"TENANT", 10, 4}}},
                            std::move(rows));
}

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
