// Divides time into epochs. At the end of each it gathers what the tenants did, and has the policy
// plan their shares of the cache for the next. Thread-safe.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/base/status.h"
#include "cache/content/cache_level.h"
#include "cache/content/space_ledger.h"
#include "cache/qos/qos.h"

namespace nearfs::cache {

// One part in so many of the block level is left to garbage, and promised to no tenant.
inline constexpr std::uint64_t kChunkBytesPerGarbage = 8;

class EpochMonitor {
 public:
  // How a full cache is to be shared. Both are by id.
  struct Plan {
    std::vector<policy::Claim> claims;
    std::vector<config::LevelShares> level_shares;
  };

  EpochMonitor(Qos& qos, const Levels& levels, SpaceLedger& space, Scheduler& scheduler)
      : qos_(qos),
        levels_(levels),
        space_(space),
        clock_(scheduler.clock),
        task_(scheduler, [this](const std::stop_token&) { return run(); }) {}

  // The first call starts it.
  void configure(const config::Config& config);
  void stop() { task_.stop(); }
  // Ends the epoch early, for tests.
  void end_epoch();

  // The plan covers every tenant that there is now. `asker` wants room, and has a share from then
  // on.
  std::shared_ptr<const Plan> plan_for(std::optional<TenantId> asker);
  // Leaves out the applications and the files.
  Monitoring snapshot(Forecasts forecasts);
  void describe(Status& status);
  std::string name_of(TenantId tenant);

 private:
  struct TenantState {
    config::Tenant terms;
    policy::Period total;
  };

  TimedTask::Again run();
  // With one tenant and no target, a plan lasts for the whole epoch.
  bool plans_within_epoch() const REQUIRES(mutex_);
  Duration until_due() const REQUIRES(mutex_);
  // Makes a plan for all the tenants that there are now.
  void replan() REQUIRES(mutex_);
  void close_epoch() REQUIRES(mutex_);
  Monitoring counts() REQUIRES(mutex_);
  void publish() REQUIRES(mutex_);
  bool is_shown(std::size_t id) const REQUIRES(mutex_) { return !tenants_[id].terms.name.empty(); }
  policy::Observation observe(TenantId tenant, bool ends_epoch);
  std::uint64_t room();
  // By tenant id, at all levels together.
  std::vector<std::uint64_t> used_bytes() const REQUIRES(mutex_);

  Qos& qos_;
  const Levels& levels_;
  SpaceLedger& space_;
  const Clock& clock_;

  Mutex mutex_{LockRank::kEpochMonitor};
  policy::SharePlanner planner_ GUARDED_BY(mutex_);
  std::vector<TenantState> tenants_ GUARDED_BY(mutex_);  // by id; nameless if not in the config
  config::CacheSettings settings_ GUARDED_BY(mutex_);
  config::Duration epoch_length_ GUARDED_BY(mutex_){};
  SteadyTime epoch_began_ GUARDED_BY(mutex_) = clock_.steady();
  std::uint64_t epochs_ GUARDED_BY(mutex_) = 0;
  std::deque<std::vector<EpochPoint>> history_ GUARDED_BY(mutex_);
  std::shared_ptr<const Plan> plan_ GUARDED_BY(mutex_);
  SteadyTime planned_at_ GUARDED_BY(mutex_);
  TimedTask task_;
};

}  // namespace nearfs::cache
