#include <fmt/core.h>

#include <algorithm>

#include "tools/advice/findings.h"
#include "tools/advice/yaml_text.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr double kLeastCurveSamples = 50;
constexpr double kLeastGainInHits = 0.05;
constexpr double kPartOfGainToSeek = 0.9;  // the last tenth often costs most of the space

constexpr const char* kAboutTheCurve =
    "This is an estimate for LRU, from a sample of the reads; the default eviction often needs "
    "less.";

// The space that a tenant can get without a change to the config.
std::uint64_t space_within_reach(const Snapshot& snapshot, const TenantSnapshot& tenant) {
  const std::uint64_t unused =
      snapshot.room_bytes - std::min(snapshot.room_bytes, snapshot.total.used_bytes);
  return std::max(tenant.entitled_bytes, tenant.used_bytes() + unused);
}

// Config lines that add `more_room` for data. The size grows by more, to cover the overhead.
std::string larger_cache_lines(const Snapshot& snapshot, std::uint64_t more_room) {
  const double overhead =
      policy::ratio_of(snapshot.capacity_bytes, snapshot.room_bytes).value_or(1);
  return fmt::format("cache:\n  size: {}\n",
                     yaml_size(snapshot.capacity_bytes + policy::scale_bytes(more_room, overhead)));
}

// Repeats the tenant's other keys, so that the line can replace its entry in the config.
std::string target_lines(const TenantSnapshot& tenant, double target) {
  return fmt::format("tenants:\n  {}: {{shares: {}, target_hit_ratio: {}{}}}\n",
                     yaml_string(tenant.name), tenant.shares, ratio_text(target),
                     tenant.max_iops ? fmt::format(", max_iops: {}", *tenant.max_iops) : "");
}

bool misses_its_target(const TenantSnapshot& tenant) {
  return tenant.target_hit_ratio && tenant.target == policy::TargetState::kCannotBeMet;
}

Finding target_finding(const Snapshot& snapshot, const TenantSnapshot& tenant) {
  Finding finding{.kind = "target",
                  .title = fmt::format("The target of {} for the tenant {} cannot be met.",
                                       ratio_text(tenant.target_hit_ratio), quote(tenant.name)),
                  .bytes = tenant.total.miss_bytes};
  const std::optional<double> now = tenant.window.hit_ratio;
  if (now) finding.text = "Lately " + ratio_text(now) + " of its reads have hit. ";
  if (tenant.needed_bytes > tenant.entitled_bytes) {
    finding.text += fmt::format(
        "It needs about {} and can be given {}. Enlarge the cache, or lower this or another "
        "tenant's target. {}",
        size_text(*tenant.needed_bytes), size_text(tenant.entitled_bytes), kAboutTheCurve);
    finding.config = larger_cache_lines(snapshot, *tenant.needed_bytes - tenant.entitled_bytes);
    return finding;
  }
  const double within_reach =
      std::max(now.value_or(0), tenant.estimated_hit_ratio(space_within_reach(snapshot, tenant)));
  finding.text +=
      "No size up to four times the cache would do, since too much of what it reads "
      "is new or has changed. Lower the target, or remove it.";
  if (within_reach >= 0.01 && within_reach < *tenant.target_hit_ratio) {
    finding.config = target_lines(tenant, within_reach);
  }
  return finding;
}

std::optional<Finding> space_finding(const Snapshot& snapshot, const TenantSnapshot& tenant) {
  if (tenant.curve.empty() || tenant.curve_samples < kLeastCurveSamples) return std::nullopt;
  const std::uint64_t have = space_within_reach(snapshot, tenant);
  // The eviction in force may already do better than LRU.
  const double now = std::max(tenant.estimated_hit_ratio(have), tenant.total.hit_ratio.value_or(0));
  const double gain = 1 - tenant.curve.back().miss_ratio - now;
  if (gain < kLeastGainInHits) return std::nullopt;
  const CurvePoint& enough = *std::ranges::find_if(tenant.curve, [&](const CurvePoint& point) {
    return 1 - point.miss_ratio >= now + (kPartOfGainToSeek * gain);
  });
  const std::uint64_t more = enough.size_bytes - have;
  const double then = 1 - enough.miss_ratio;
  const bool is_alone = std::ranges::count(snapshot.tenants, true, &TenantSnapshot::active) <= 1;
  Finding finding{
      .kind = "more_space",
      .title = fmt::format("{} more would lift {} from {} to {}.", size_text(more),
                           is_alone ? "hits" : "the hits of the tenant " + quote(tenant.name),
                           ratio_text(now), ratio_text(then)),
      .text = kAboutTheCurve,
      .config = larger_cache_lines(snapshot, more),
      .bytes = policy::scale_bytes(tenant.total.hit_bytes() + tenant.total.miss_bytes, then - now)};
  if (!is_alone) {
    finding.text += " The target steers the new space to this tenant.";
    finding.config += target_lines(tenant, then);
  }
  return finding;
}

}  // namespace

void advise_on_targets(const Snapshot& snapshot, std::vector<Finding>& findings) {
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (misses_its_target(tenant)) findings.push_back(target_finding(snapshot, tenant));
  }
}

void advise_on_space(const Snapshot& snapshot, std::vector<Finding>& findings) {
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    // A tenant with a target needs no more hits than that, and advise_on_targets() covers it.
    if (tenant.target_hit_ratio) continue;
    if (auto finding = space_finding(snapshot, tenant)) findings.push_back(std::move(*finding));
  }
}

}  // namespace nearfs::tools
