#include <fmt/core.h>

#include <algorithm>

#include "cache/base/text.h"
#include "config/reading/words.h"
#include "tools/advice/findings.h"
#include "tools/advice/yaml_text.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr double kLeastCurveSamples = 50;
constexpr double kLeastGainInHits = 0.05;
constexpr double kHighestTargetAdvised = 0.95;  // so that a few first reads do not spoil it
constexpr double kPartOfGainToSeek = 0.9;       // the last tenth often costs most of the space

// The size of a data set is an estimate from a sample, and a full cache keeps a little room free.
constexpr double kMarginForEpochs = 1.06;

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

// The least size at which the curve gives so many hits, if any does.
std::optional<std::uint64_t> size_for(const TenantSnapshot& tenant, double hit_ratio) {
  const auto above = std::ranges::find_if(
      tenant.curve, [&](const CurvePoint& point) { return 1 - point.miss_ratio >= hit_ratio; });
  if (above == tenant.curve.end()) return std::nullopt;
  if (above == tenant.curve.begin()) return above->size_bytes;
  const CurvePoint& below = *std::prev(above);
  const double part = (below.miss_ratio - (1 - hit_ratio)) / (below.miss_ratio - above->miss_ratio);
  return below.size_bytes +
         policy::scale_bytes(above->size_bytes - below.size_bytes, std::max(part, 0.0));
}

// Tenants' needs are planned by LRU's curve, whatever the eviction policy.
std::string about_a_smaller_need(const Snapshot& snapshot, const TenantSnapshot& tenant) {
  const auto size = size_for(tenant, tenant.target_hit_ratio.value_or(1));
  if (!size || *size <= tenant.entitled_bytes ||
      *size > policy::scale_bytes(tenant.needed_bytes.value_or(0), 0.9)) {
    return "";
  }
  return fmt::format(" That need is planned as for LRU, and under '{}' about {} may do.",
                     cache::printable(snapshot.eviction), size_text(*size));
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
        "tenant's target.{}",
        size_text(*tenant.needed_bytes), size_text(tenant.entitled_bytes),
        about_a_smaller_need(snapshot, tenant));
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

bool is_only_tenant(const Snapshot& snapshot) {
  return std::ranges::count(snapshot.tenants, true, &TenantSnapshot::active) <= 1;
}

// Completes a finding that `more` room would bring the tenant's hit ratio to `then`.
Finding with_more_space(Finding finding, const Snapshot& snapshot, const TenantSnapshot& tenant,
                        std::uint64_t more, double then) {
  finding.kind = "more_space";
  finding.config = larger_cache_lines(snapshot, more);
  if (!is_only_tenant(snapshot)) {
    finding.text += " The target steers the new space to this tenant.";
    finding.config += target_lines(tenant, std::min(then, kHighestTargetAdvised));
  }
  return finding;
}

std::optional<Finding> space_finding(const Snapshot& snapshot, const TenantSnapshot& tenant) {
  const std::uint64_t have = space_within_reach(snapshot, tenant);
  // The curve knows nothing of pins and priorities, with which the cache may do better.
  const double now = std::max(tenant.estimated_hit_ratio(have), tenant.total.hit_ratio.value_or(0));
  const double gain = 1 - tenant.curve.back().miss_ratio - now;
  if (gain < kLeastGainInHits) return std::nullopt;
  const double then = now + (kPartOfGainToSeek * gain);
  const std::uint64_t more = std::max(size_for(tenant, then).value_or(0), have) - have;
  const std::string whose =
      is_only_tenant(snapshot) ? "hits" : "the hits of the tenant " + quote(tenant.name);
  return with_more_space(
      {.title = fmt::format("{} more would lift {} from {} to {}.", size_text(more), whose,
                            ratio_text(now), ratio_text(then)),
       .text = fmt::format("This is an estimate for the '{}' eviction policy, from a sample of the "
                           "reads.",
                           cache::printable(snapshot.eviction)),
       .bytes = policy::scale_bytes(tenant.total.cacheable_bytes(), then - now)},
      snapshot, tenant, more, then);
}

// "each GiB more adds 2.5% hits", in the smallest round unit that adds a hundredth or more.
std::string gain_for_each_unit(const policy::EpochPattern& epochs) {
  const double for_each_byte = epochs.share_of_reads / static_cast<double>(epochs.data_bytes);
  double unit = config::kMiB;
  for (const std::string_view name : {"MiB", "GiB", "TiB", "PiB"}) {
    for (const int count : {1, 10, 100}) {
      const double percent = 100 * for_each_byte * unit * count;
      if (percent < 1) continue;
      return fmt::format("each {}{} more adds {:.2g}% hits",
                         count == 1 ? "" : std::to_string(count) + " ", name,
                         std::min(percent, 99.0));
    }
    unit *= 1024;
  }
  return "more space adds hits";
}

std::string epochs_subject(const Snapshot& snapshot, const TenantSnapshot& tenant,
                           const policy::EpochPattern& epochs) {
  const std::string size = "About " + size_text(epochs.data_bytes);
  return (is_only_tenant(snapshot) ? size : size + " of the tenant " + quote(tenant.name)) +
         " is read in epochs";
}

// The part of the data set that can stay in the tenant's space from one epoch to the next.
double part_that_fits(const Snapshot& snapshot, const TenantSnapshot& tenant,
                      const policy::EpochPattern& epochs) {
  const std::uint64_t have = space_within_reach(snapshot, tenant);
  const std::uint64_t left = have - std::min(have, epochs.hotter_bytes);
  return std::min(policy::ratio_of(left, epochs.data_bytes).value_or(1), 1.0);
}

// The curve counts the misses of the first epoch, and ends at four times the cache. This is about
// the epochs to come, so it goes by the size of the data: `adaptive` hits the part that it holds.
std::optional<Finding> epochs_finding(const Snapshot& snapshot, const TenantSnapshot& tenant,
                                      const policy::EpochPattern& epochs) {
  const double now = part_that_fits(snapshot, tenant, epochs);
  const double gain = epochs.share_of_reads * (1 - now);
  if (gain < kLeastGainInHits) return std::nullopt;
  const std::uint64_t more =
      policy::scale_bytes(epochs.data_bytes + epochs.hotter_bytes, kMarginForEpochs) -
      space_within_reach(snapshot, tenant);
  return with_more_space(
      {.title = fmt::format("{}: {}.", epochs_subject(snapshot, tenant, epochs),
                            gain_for_each_unit(epochs)),
       .text =
           fmt::format("Each epoch reads all of it once, so the part that fits is the part "
                       "that hits, whichever files that is: {} now. With {} more, nearly all "
                       "of it would hit from the second epoch on. Any less helps in proportion.",
                       ratio_text(now), size_text(more)),
       .bytes = policy::scale_bytes(tenant.total.cacheable_bytes(), gain),
       .pattern = "epochs"},
      snapshot, tenant, more, epochs.share_of_reads);
}

// For the policies that go by recency, which evict each file shortly before its next turn.
std::optional<Finding> eviction_finding(const Snapshot& snapshot, const TenantSnapshot& tenant,
                                        const policy::EpochPattern& epochs) {
  const PeriodStats& total = tenant.total;
  const double then = part_that_fits(snapshot, tenant, epochs);
  // First reads miss under any policy, so these two leave them out.
  const double missed_now =
      policy::ratio_of(total.misses.capacity, total.misses.capacity + total.hit_bytes())
          .value_or(0);
  const double gain = missed_now - (epochs.share_of_reads * (1 - then));
  if (gain < kLeastGainInHits) return std::nullopt;
  return Finding{
      .kind = "eviction",
      .title = fmt::format("{}, for which '{}' is the wrong eviction policy.",
                           epochs_subject(snapshot, tenant, epochs),
                           cache::printable(snapshot.eviction)),
      .text = fmt::format("It evicts files before their next turn. 'adaptive' keeps the part that "
                          "fits, so that about {} of each later epoch would hit; then {}. The "
                          "change needs 'nearfs restart'.",
                          ratio_text(then), gain_for_each_unit(epochs)),
      .config = "cache:\n  eviction: adaptive\n",
      .bytes = policy::scale_bytes(total.cacheable_bytes(), gain),
      .pattern = "epochs"};
}

}  // namespace

void advise_on_targets(const Snapshot& snapshot, std::vector<Finding>& findings) {
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (misses_its_target(tenant)) findings.push_back(target_finding(snapshot, tenant));
  }
}

void advise_on_space(const Snapshot& snapshot, std::vector<Finding>& findings) {
  const bool is_adaptive = snapshot.eviction == config::name_of(config::Eviction::kAdaptive);
  const auto add = [&](std::optional<Finding> finding) {
    if (finding) findings.push_back(std::move(*finding));
  };
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (tenant.curve.empty() || tenant.curve_samples < kLeastCurveSamples) continue;
    const auto& epochs = tenant.read_in_epochs;
    if (epochs && !is_adaptive) add(eviction_finding(snapshot, tenant, *epochs));
    // A tenant with a target needs no more hits than that, and advise_on_targets() covers it.
    if (tenant.target_hit_ratio) continue;
    add(epochs && is_adaptive ? epochs_finding(snapshot, tenant, *epochs)
                              : space_finding(snapshot, tenant));
  }
}

}  // namespace nearfs::tools
