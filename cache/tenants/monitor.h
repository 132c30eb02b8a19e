// Ends each epoch: gathers what the tenants did, and has the policy say what each gets in the next.
// Thread-safe.
#pragma once

#include "cache/base/ticker.h"
#include "cache/block_level/block_level.h"
#include "cache/file_level/file_level.h"
#include "cache/stats/status.h"
#include "cache/tenants/sharing.h"

namespace nearfs::cache {

// One part in so many of the block level is left to garbage, and promised to no tenant.
inline constexpr std::uint64_t kChunkBytesPerGarbage = 8;

class Monitor {
 public:
  // How a full cache is to be shared. Both are by id.
  struct Plan {
    std::vector<policy::Claim> claims;
    std::vector<config::LevelShares> level_shares;
  };

  Monitor(Sharing& sharing, FileLevel& file_level, BlockLevel& block_level, Space& space)
      : sharing_(sharing), file_level_(file_level), block_level_(block_level), space_(space) {}

  void configure(const config::Config& config);
  void start();
  void stop() { ticker_.reset(); }
  // Before its time, for tests.
  void end_epoch();

  // For every tenant that there is now. One that asks for room has a share from then on.
  std::shared_ptr<const Plan> plan_for(std::optional<TenantId> asker);
  // Without the applications and the files.
  Monitoring snapshot();
  void describe(Status& status);
  std::string name_of(TenantId tenant);

 private:
  struct Past {
    config::Tenant terms;
    policy::Period total;
    policy::MissRatioCurve curve;
  };

  // With mutex_ held.
  void take_in_new_tenants();
  void close_epoch();
  policy::Observation observe(TenantId tenant, bool ends_epoch);
  std::uint64_t room();
  void publish();
  bool is_shown(std::size_t id) const;

  Sharing& sharing_;
  FileLevel& file_level_;
  BlockLevel& block_level_;
  Space& space_;

  std::mutex mutex_;  // guards all that follows, but the thread
  policy::Steward steward_;
  std::vector<Past> tenants_;  // by id; one without a name is not in the config
  config::Duration epoch_length_{};
  SteadyTime epoch_began_ = steady_now();
  std::uint64_t epochs_ = 0;
  std::deque<std::vector<EpochPoint>> history_;
  std::shared_ptr<const Plan> plan_;
  SteadyTime planned_at_;
  std::optional<Ticker> ticker_;
};

}  // namespace nearfs::cache
