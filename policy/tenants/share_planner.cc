#include "policy/tenants/share_planner.h"

#include <algorithm>

#include "policy/tenants/entitlements.h"

namespace nearfs::policy {
namespace {

// Never 0, or nothing would show that prefetching pays again.
constexpr double kLeastPrefetchScale = 1.0 / 16;
constexpr double kMostPrefetchScale = 2;
constexpr double kWastefulPrefetchRate = 0.6;
constexpr double kUsefulPrefetchRate = 0.85;
constexpr double kBytesForAVerdict = 4 * config::kMiB;

// A curve forgets by samples, not by time, so that a quiet tenant still has one.
constexpr double kSamplesInACurve = 50'000;
constexpr double kQuickestCurveFade = 0.5;
// Added to the merit, so that the worst user of space borrows a ninth of what the best does.
constexpr double kLeastMerit = 0.125;
// Room for a tenant to grow into before the next epoch shows that it has.
constexpr double kUsefulHeadroom = 1.25;

TargetState target_state(const TargetController& controller, std::uint64_t entitlement) {
  if (controller.is_met()) return TargetState::kMet;
  const auto& [need, is_learning] = controller.request();
  return is_learning || (need && entitlement >= need->least) ? TargetState::kGrowing
                                                             : TargetState::kCannotBeMet;
}

}  // namespace

// Evictions alone would tell late, and in a cache with room never. So this counts what has entered
// each state, whether it has left since or not.
void PrefetchGovernor::close_epoch(const Period& epoch) {
  UsageTotals after = epoch.resident;
  after += epoch.activity.departures.evicted;
  after += epoch.activity.departures.erased;
  const auto growth = [](std::uint64_t from, std::uint64_t to) {
    return static_cast<double>(to - std::min(from, to));
  };
  used_ += growth(resident_.used_prefetch(), after.used_prefetch());
  unused_ += growth(resident_.unused_prefetch(), after.unused_prefetch());
  resident_ = epoch.resident;
  if (used_ + unused_ < kBytesForAVerdict) return;

  const double rate = used_ / (used_ + unused_);
  if (rate < kWastefulPrefetchRate) scale_.factor /= 2;
  if (rate > kUsefulPrefetchRate) scale_.factor *= 2;
  scale_.factor = std::clamp(scale_.factor, kLeastPrefetchScale, kMostPrefetchScale);
  used_ = unused_ = 0;
}

MissCauses split_misses(const Observation& seen) {
  const MissCauses& sampled = seen.sample.misses;
  const std::uint64_t missed = seen.activity.miss_bytes;
  const auto part = [&](std::uint64_t cause) {
    const std::uint64_t all = sampled.first_touch + sampled.capacity + sampled.changed;
    return scale_bytes(missed, ratio_of(cause, all).value_or(0));
  };
  MissCauses split{.capacity = part(sampled.capacity),
                   .changed = part(sampled.changed),
                   .excluded = seen.activity.excluded_bytes};
  split.first_touch = missed - std::min(missed, split.capacity + split.changed);
  return split;
}

void SharePlanner::configure(std::span<const TenantOptions> tenants, std::uint64_t capacity) {
  capacity_ = capacity;
  tenants_.resize(tenants.size(), {.window = SlidingWindow(window_epochs_)});
  for (std::size_t id = 0; id < tenants.size(); ++id) {
    Tenant& tenant = tenants_[id];
    const std::optional<double> target = tenants[id].target_hit_ratio;
    if (target != tenant.terms.target_hit_ratio) {
      tenant.controller = target ? std::optional(TargetController(*target)) : std::nullopt;
    }
    tenant.terms = tenants[id];
    tenant.terms.shares = std::max(tenant.terms.shares, 1U);
  }
  allot();
}

void SharePlanner::close_epoch(std::chrono::duration<double> length, std::uint64_t capacity,
                               std::span<const Observation> observations) {
  capacity_ = capacity;
  Period total{.length = length};
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Observation seen = id < observations.size() ? observations[id] : Observation();
    const Period epoch{.length = length,
                       .activity = seen.activity,
                       .misses = split_misses(seen),
                       .used_bytes = seen.used_bytes,
                       .resident = seen.resident};
    observe(tenants_[id], epoch, seen.sample.curve);
    total.add_tenant(epoch);
  }
  total_.push(total);
  allot();
}

void SharePlanner::wake(TenantId tenant) {
  tenants_.at(std::to_underlying(tenant)).is_busy = true;
  allot();
}

void SharePlanner::observe(Tenant& tenant, const Period& epoch, const MissRatioCurve& curve) {
  tenant.window.push(epoch);
  tenant.prefetch.close_epoch(epoch);
  if (epoch.activity.cacheable_bytes() > 0) {
    tenant.curve.fade(std::max(1 - (curve.samples() / kSamplesInACurve), kQuickestCurveFade));
    tenant.curve += curve;
    if (tenant.controller) tenant.controller->close_epoch(epoch, curve);
  }
  const Activity lately = tenant.window.whole().activity;
  UsageTotals usage = lately.departures.evicted;
  usage += epoch.resident;
  tenant.is_busy = lately.cacheable_bytes() + lately.page_writes > 0;
  tenant.used_bytes = epoch.used_bytes;
  tenant.well_used_bytes = epoch.resident.well_used();
  tenant.merit = figures_of(usage).well_used.value_or(0);
}

void SharePlanner::allot() {
  std::vector<Bid> bids(tenants_.size());
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Tenant& tenant = tenants_[id];
    if (!tenant.is_busy && tenant.used_bytes == 0) continue;
    const std::uint64_t useful = std::max(tenant.curve.useful_size(), tenant.well_used_bytes);
    bids[id] = {.shares = tenant.terms.shares,
                .useful_bytes = scale_bytes(useful, kUsefulHeadroom)};
    // One that has stopped reading keeps what it uses of its share, and asks for no more.
    if (tenant.controller && tenant.is_busy) bids[id].request = tenant.controller->request();
  }
  const std::vector<Grant> grants = grant_space(capacity_, bids);

  allotments_.clear();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Tenant& tenant = tenants_[id];
    Allotment& allotment = allotments_.emplace_back(
        Allotment{.is_active = bids[id].shares > 0,
                  .share_bytes = grants[id].share,
                  .claim = {.entitlement = grants[id].entitlement,
                            .borrowing_weight = tenant.terms.shares * (kLeastMerit + tenant.merit)},
                  .prefetch = tenant.prefetch.scale()});
    if (!tenant.controller) continue;
    const auto& [need, is_learning] = tenant.controller->request();
    allotment.target = tenant.is_busy ? target_state(*tenant.controller, grants[id].entitlement)
                                      : TargetState::kMet;
    if (need && !is_learning) allotment.needed_bytes = need->least;
  }
}

}  // namespace nearfs::policy
