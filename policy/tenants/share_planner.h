// Takes what each tenant did in an epoch, and says what each gets in the next. Keeps the figures
// for monitoring too. Not thread-safe.
#pragma once

#include <chrono>
#include <span>
#include <vector>

#include "policy/access_pattern.h"
#include "policy/monitoring/activity.h"
#include "policy/monitoring/use_sampler.h"
#include "policy/tenants/entitlements.h"
#include "policy/tenants/target_controller.h"
#include "policy/tenants/tenant.h"

namespace nearfs::policy {

// Halves a tenant's prefetch window while most of what it fetches ahead goes unused, and doubles
// it while nearly all is used.
class PrefetchGovernor {
 public:
  void close_epoch(const Period& epoch);
  PrefetchScale scale() const { return scale_; }

 private:
  PrefetchScale scale_;
  UsageTotals resident_;  // at the end of the last epoch
  // Bytes, since the last verdict.
  double used_ = 0;
  double unused_ = 0;
};

struct Observation {
  Activity activity;  // in this epoch alone
  Sample sample;      // from UseSampler::close_epoch()
  std::uint64_t used_bytes = 0;
  UsageTotals resident;  // in bytes, of both levels
};

// The sample gives the proportions, and the counters the amounts.
MissCauses split_misses(const Observation& seen);

enum class TargetState : std::uint8_t {
  kNone,
  kMet,
  kGrowing,  // it has been granted its need and is filling it, or its phase is still new
  kCannotBeMet,
};

struct Allotment {
  // It holds data, or has been busy within the window. Otherwise it is entitled to nothing.
  bool is_active = false;
  std::uint64_t share_bytes = 0;  // what the shares alone would give
  Claim claim;                    // for next_victim()
  PrefetchScale prefetch;
  TargetState target = TargetState::kNone;
  // For the target. Empty if no size up to the curve's horizon is known to meet it.
  std::optional<std::uint64_t> needed_bytes;
};

class SharePlanner {
 public:
  explicit SharePlanner(std::size_t window_epochs = 6) : window_epochs_(window_epochs) {}

  // All spans are by id. What is known of an id is kept, but for its phases if its target changes.
  void configure(std::span<const TenantOptions> tenants, std::uint64_t capacity);
  // `capacity` is the room that there is for data. Tenants past the span's end did nothing.
  void close_epoch(std::chrono::duration<double> length, std::uint64_t capacity,
                   std::span<const Observation> observations);
  // For a tenant that is not active and wants room, so that it has its share before the epoch ends.
  void wake(TenantId tenant);

  // Each of the above may change all of these.
  const std::vector<Allotment>& allotments() const { return allotments_; }

  const SlidingWindow& window(TenantId tenant) const { return at(tenant).window; }
  const SlidingWindow& total_window() const { return total_; }
  // Older reads count for less and less, so it follows the workload.
  const MissRatioCurve& curve(TenantId tenant) const { return at(tenant).curve; }

 private:
  struct Tenant {
    TenantOptions terms;
    SlidingWindow window;
    MissRatioCurve curve;
    PrefetchGovernor prefetch;
    std::optional<TargetController> controller;
    bool is_busy = false;
    std::uint64_t used_bytes = 0;
    std::uint64_t well_used_bytes = 0;  // resident
    double merit = 0;                   // the well-used part of what it holds or lately held
  };

  const Tenant& at(TenantId tenant) const { return tenants_.at(std::to_underlying(tenant)); }
  static void observe(Tenant& tenant, const Period& epoch, const MissRatioCurve& curve);
  void allot();

  std::size_t window_epochs_;
  std::uint64_t capacity_ = 0;
  std::vector<Tenant> tenants_;
  std::vector<Allotment> allotments_;
  SlidingWindow total_{window_epochs_};
};

}  // namespace nearfs::policy
