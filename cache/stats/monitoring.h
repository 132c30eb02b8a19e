// Who uses a cache and how well, as plain values. All of it is of the whole cache, and counts only
// what the daemon sees: not what the kernel's page cache answers. An open that is passed through
// counts as a hit of the whole file.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "config/config.h"
#include "policy/tenants/steward.h"

namespace nearfs::cache {

struct TenantReport {
  config::Tenant terms;  // in a total, only defaults
  std::uint64_t file_level_bytes = 0;
  std::uint64_t block_level_bytes = 0;
  policy::Allotment allotment;
  policy::Period epoch;   // the latest that has ended
  policy::Period window;  // the latest six
  policy::Period total;   // from the mount until now; `used_bytes` and `resident` are as of now
  // For an LRU cache, to four times the cache's size. Older reads fade, over some hundred epochs.
  policy::MissRatioCurve curve;
};

// Since the mount.
struct IoCounts {
  std::uint64_t opens = 0;
  std::uint64_t hit_bytes = 0;
  std::uint64_t miss_bytes = 0;  // with what a rule kept out of the cache
  std::uint64_t written_bytes = 0;
  // Of writes that went straight to the origin.
  std::uint64_t page_writes = 0;
  std::uint64_t pages_written = 0;  // not lately before

  IoCounts& operator+=(const IoCounts& more) {
    for (const auto count :
         {&IoCounts::opens, &IoCounts::hit_bytes, &IoCounts::miss_bytes, &IoCounts::written_bytes,
          &IoCounts::page_writes, &IoCounts::pages_written}) {
      this->*count += more.*count;
    }
    return *this;
  }
};

struct AppReport {
  std::string name;  // as a rule's `app` takes it; empty for all that are unknown or too many
  IoCounts counts;
  std::uint64_t admitted_bytes = 0;
  std::uint64_t reread_bytes = 0;  // of those, by anyone
};

// Counted since it was last among the few thousand that are followed.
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

// One tenant's part of an epoch that has ended.
struct EpochPoint {
  std::uint64_t used_bytes = 0;
  std::uint64_t entitled_bytes = 0;
  std::optional<double> hit_ratio;
};

struct Monitoring {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t room_bytes = 0;  // of that, for the tenants' data
  config::Duration epoch_length{};
  std::uint64_t epochs = 0;           // that have ended
  std::vector<TenantReport> tenants;  // `default` first
  TenantReport all;                   // without a curve, since theirs do not add up
  std::vector<AppReport> apps;        // the busiest first
  // The hottest first, and after those the ones that have missed or rewritten most.
  std::vector<HotFile> files;
  // The latest 360 epochs, the oldest first. Each has a point for the first few of `tenants`.
  std::vector<std::vector<EpochPoint>> history;
};

}  // namespace nearfs::cache
