#include "tools/top/top_tables.h"

#include <fmt/core.h>

#include <algorithm>

#include "cache/base/printable.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::size_t kSizeCells = 9;

// A count starts again when its file or tenant is forgotten and comes back.
std::uint64_t growth(std::uint64_t then, std::uint64_t now) {
  return now >= then ? now - then : now;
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
          {std::move(name), interval.rate_text(0, hit + missed), hits_text(hit, missed),
           interval.rate_text(0, written)}};
}

}  // namespace

std::string Interval::rate_text(std::uint64_t then, std::uint64_t count) const {
  const std::uint64_t bytes = growth(then, count);
  return bytes == 0 || seconds <= 0 ? "-" : size_text(policy::scale_bytes(bytes, 1 / seconds));
}

Table tenant_table(const Interval& interval) {
  std::vector<BusyRow> rows;
  for (const TenantSnapshot& tenant : interval.now.tenants) {
    const auto& earlier = interval.before.tenants;
    const auto found = std::ranges::find(earlier, tenant.name, &TenantSnapshot::name);
    const Figures then = found == earlier.end() ? Figures() : found->total;
    const Figures& now = tenant.total;
    rows.push_back(
        {growth(then.read_bytes(), now.read_bytes()),
         {cache::printable(tenant.name), size_text(tenant.used_bytes()),
          size_text(tenant.entitled_bytes), interval.rate_text(then.read_bytes(), now.read_bytes()),
          hits_text(growth(then.hit_bytes(), now.hit_bytes()),
                    growth(then.miss_bytes, now.miss_bytes)),
          interval.rate_text(then.origin_read_bytes + then.origin_written_bytes,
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
    // One that has only now made the list may have counts from long ago. Its heat is recent.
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

}  // namespace nearfs::tools
