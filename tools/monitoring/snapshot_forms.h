// The JSON form of a snapshot, which serves both the control socket and --json. It is slow to
// compile, so include it only where a snapshot is converted.
#pragma once

#include "tools/monitoring/snapshot.h"
#include "tools/reports/json.h"

namespace nearfs::policy {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(MissCauses, first_touch, capacity, changed, excluded)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(CurvePoint, size_bytes, miss_ratio)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(EpochPattern, data_bytes, share_of_reads, hotter_bytes)

inline void to_json(nlohmann::json& form, TargetState state) { form = tools::name_of(state); }

inline void from_json(const nlohmann::json& form, TargetState& state) {
  using enum TargetState;
  for (const TargetState known : {kNone, kMet, kGrowing, kCannotBeMet}) {
    if (form.get<std::string>() == tools::name_of(known)) state = known;
  }
}

// With the shares that follow from the states, for scripts.
inline void to_json(nlohmann::json& form, const UsageTotals& totals) {
  for (std::size_t i = 0; i < kUsageNames.size(); ++i) {
    form["bytes"][std::string(kUsageNames.at(i))] = totals.by_state.at(i);
  }
  const UsageFigures figures = figures_of(totals);
  form["prefetch_hit_rate"] = figures.prefetch_hit_rate;
  form["ill_used"] = figures.ill_used;
  form["write_only"] = figures.write_only;
  form["well_used"] = figures.well_used;
}

inline void from_json(const nlohmann::json& form, UsageTotals& totals) {
  for (std::size_t i = 0; i < kUsageNames.size(); ++i) {
    form.at("bytes").at(std::string(kUsageNames.at(i))).get_to(totals.by_state.at(i));
  }
}

}  // namespace nearfs::policy

namespace nearfs::cache {

NEARFS_JSON_FROM_TABLE(IoCounts, kIoCountFields)
NEARFS_JSON_FROM_TABLE(AppReport, kAppFields)
NEARFS_JSON_FROM_TABLE(HotFile, kHotFileFields)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(EpochPoint, used_bytes, entitled_bytes, hit_ratio)

}  // namespace nearfs::cache

namespace nearfs::tools {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Latencies, count, sum_seconds, p50_seconds, p90_seconds,
                                   p99_seconds)
NEARFS_JSON_FROM_TABLE(PeriodStats, kPeriodFields)
// The next two have defaults, for what a daemon of an earlier release leaves out.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TenantSnapshot, name, shares, target_hit_ratio,
                                                max_iops, active, file_level_bytes,
                                                block_level_bytes, share_bytes, entitled_bytes,
                                                target, needed_bytes, epoch, window, total,
                                                curve_samples, curve, history, read_in_epochs)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Snapshot, waited_changes, waited_change_seconds,
                                                mountpoints, eviction, capacity_bytes, room_bytes,
                                                used_bytes, pinned_bytes, pinnable_bytes,
                                                staging_memory_bytes, epoch_seconds, epochs, epoch,
                                                window, total, tenants, apps, files)

}  // namespace nearfs::tools
