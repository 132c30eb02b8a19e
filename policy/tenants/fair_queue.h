// Says whose work goes next when there is more than can be done at once: tenants in proportion to
// their shares, and a tenant's two levels in proportion to theirs. Not thread-safe.
//
// The work itself stays with the owner, in whatever order it likes within a lane. This is
// start-time fair queuing: an idle lane leaves its turns to the others, and saves none up.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "policy/placement.h"
#include "policy/tenants/tenant.h"

namespace nearfs::policy {

struct Lane {
  TenantId tenant{};
  Level level = Level::kFile;
  auto operator<=>(const Lane&) const = default;
};

class FairQueue {
 public:
  // Until then a tenant has the default shares.
  void set_shares(TenantId tenant, std::uint32_t shares);
  void set_level_shares(config::LevelShares shares) { level_shares_ = {shares.file, shares.block}; }

  // One piece of work joins the lane.
  void push(Lane lane);
  // Empty if no tenant has work and `may_go`, which lets the owner hold back one over its cap.
  std::optional<Lane> next(const std::function<bool(TenantId)>& may_go = {}) const;
  // One piece leaves the lane. The cost is in any one unit, such as bytes; 0 if it was dropped.
  void pop(Lane lane, std::uint64_t cost);

 private:
  // A tenant or a level. Its next turn is at a time that passes by cost over shares.
  struct Flow {
    std::uint64_t waiting = 0;
    double turn = 0;

    void push(double now);
    void pop(std::uint64_t cost, std::uint32_t shares, double& now);
  };

  struct Tenant {
    std::uint32_t shares = TenantOptions().shares;
    Flow flow;
    std::array<Flow, kLevelCount> levels;
    double now = 0;  // among its levels
  };

  Tenant& at(TenantId tenant);
  Level next_level(const Tenant& tenant) const;

  std::vector<Tenant> tenants_;
  std::array<std::uint32_t, kLevelCount> level_shares_{config::LevelShares().file,
                                                       config::LevelShares().block};
  double now_ = 0;
};

}  // namespace nearfs::policy
