// Which tenant gives up space next. A pure function, one pass over the tenants.
//
// Nothing is set aside: while there is room anyone takes it, and in a full cache whoever has
// borrowed most gives first. That is all there is to lending idle space and taking it back.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "policy/tenants/tenant.h"

namespace nearfs::policy {

struct Claim {
  std::uint64_t entitlement = 0;
  // What the others leave unused is borrowed in proportion to this. Above 0.
  double borrowing_weight = 1;
};

struct Holding {
  Claim claim;
  std::uint64_t used_bytes = 0;  // with what is pinned
  // If the victim turns out to have nothing to give, clear this and ask again.
  bool can_evict = true;
};

struct Asker {
  TenantId tenant{};
  std::uint64_t bytes = 0;
};

struct Victim {
  TenantId tenant{};
  // The asker is within its entitlement and the victim is not, so priorities do not protect it.
  bool is_taken_back = false;
};

// Empty if the asker has to go without: it would pass its entitlement, at the cost of a tenant
// that is within its own. Without an asker, the room is for a pin or a cache that has shrunk.
std::optional<Victim> next_victim(std::span<const Holding> tenants, std::optional<Asker> asker);

}  // namespace nearfs::policy
