// Who uses a cache and how well, as plain values. All of it is of the whole cache, and counts only
// what the daemon sees: not what the kernel's page cache answers. An open that is passed through
// counts as a hit of the whole file.
#pragma once

#include <string>
#include <vector>

#include "cache/base/fields.h"
#include "config/config.h"
#include "policy/monitoring/forecast.h"
#include "policy/tenants/share_planner.h"

namespace nearfs::cache {

// A forecast takes a replay of the tenant's recorded uses, so the last one serves while it is near
// enough.
enum class Forecasts : std::uint8_t {
  kWithout,
  kRough,  // for those who ask every few seconds: a quarter of the uses may be new
  kFresh,  // a hundredth may
};

struct TenantReport {
  config::Tenant terms;  // in the sum over all tenants, these are the defaults
  std::uint64_t file_level_bytes = 0;
  std::uint64_t block_level_bytes = 0;
  policy::Allotment allotment;
  policy::Period epoch;   // the latest that has ended
  policy::Period window;  // the latest six
  policy::Period total;   // from the mount until now; `used_bytes` and `resident` are as of now
  // To four times the cache's size. Empty under Forecasts::kWithout.
  policy::Forecast forecast;
};

// What an application or a file has read and written since the mount.
struct IoCounts {
  std::uint64_t opens = 0;
  std::uint64_t hit_bytes = 0;
  std::uint64_t miss_bytes = 0;  // includes what a rule kept out of the cache
  std::uint64_t written_bytes = 0;
  std::uint64_t page_writes = 0;
  std::uint64_t pages_written = 0;
};

// The metrics are by application.
inline constexpr std::tuple kIoCountFields{
    Field{&IoCounts::opens, "opens", "app_opens_total", "Files opened."},
    Field{&IoCounts::hit_bytes, "hit_bytes", "app_hit_bytes_total", "Read from the cache."},
    Field{&IoCounts::miss_bytes, "miss_bytes", "app_miss_bytes_total", "Read from the origin."},
    Field{&IoCounts::written_bytes, "written_bytes", "app_written_bytes_total", "Written."},
    Field{&IoCounts::page_writes, "page_writes", "app_page_writes_total",
          "Writes to pages that went straight to the origin."},
    Field{&IoCounts::pages_written, "pages_written", "app_pages_written_total",
          "Those of them whose page had not lately been written."},
};

inline IoCounts& operator+=(IoCounts& sum, const IoCounts& more) {
  sum_fields(sum, more, kIoCountFields);
  return sum;
}

struct AppReport {
  std::string name;  // as a rule's `app` takes it; empty for all that are unknown or too many
  IoCounts counts;
  std::uint64_t admitted_bytes = 0;
  std::uint64_t reread_bytes = 0;
};

inline constexpr std::tuple kAppFields{
    Field{&AppReport::name, "name"},
    Field{&AppReport::counts, "counts"},
    Field{&AppReport::admitted_bytes, "admitted_bytes", "app_admitted_bytes_total",
          "Brought into the cache."},
    Field{&AppReport::reread_bytes, "reread_bytes", "app_reread_bytes_total",
          "Brought into the cache, and read again by anyone."},
};

// Only a few thousand files are tracked. The counts start when this one last entered that set.
struct HotFile {
  std::size_t origin = 0;  // a Cache::OriginIndex
  std::string path;        // from that mount's root
  std::string tenant;
  std::uint64_t size = 0;
  bool is_pinned = false;
  bool is_excluded = false;
  IoCounts counts;
  double heat = 0;  // bytes read and written, halved every epoch
};

inline constexpr std::tuple kHotFileFields{
    Field{&HotFile::origin, "mount"},     Field{&HotFile::path, "path"},
    Field{&HotFile::tenant, "tenant"},    Field{&HotFile::size, "size_bytes"},
    Field{&HotFile::is_pinned, "pinned"}, Field{&HotFile::is_excluded, "excluded"},
    Field{&HotFile::counts, "counts"},    Field{&HotFile::heat, "heat"},
};

// One tenant's part of an epoch that has ended.
struct EpochPoint {
  std::uint64_t used_bytes = 0;
  std::uint64_t entitled_bytes = 0;
  std::optional<double> hit_ratio;
};

struct Monitoring {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t room_bytes = 0;  // of that, for the tenants' data
  config::Eviction eviction = config::Eviction::kAdaptive;
  config::Duration epoch_length{};
  std::uint64_t epochs = 0;           // that have ended
  std::vector<TenantReport> tenants;  // `default` first
  TenantReport all;                   // without a forecast, since theirs do not add up
  std::vector<AppReport> apps;        // the busiest first
  // The hottest first, and after those the ones that have missed or rewritten most.
  std::vector<HotFile> files;
  // The latest 360 epochs, the oldest first. Each has a point for the first few of `tenants`.
  std::vector<std::vector<EpochPoint>> history;
};

}  // namespace nearfs::cache
