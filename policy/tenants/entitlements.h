// How much of the cache each tenant is entitled to, and who gives up space to honour that. Pure
// functions.
//
// Nothing is set aside: while there is room anyone takes it, and in a full cache whoever has
// borrowed most gives first. That is all there is to lending idle space and taking it back.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "policy/tenants/target_controller.h"
#include "policy/tenants/tenant.h"

namespace nearfs::policy {

struct Bid {
  std::uint32_t shares = 0;  // 0 for a tenant that is not active
  SizeRequest request;       // empty without a target
  // What it makes use of. It keeps that much of its share if it has no need that can be granted.
  std::uint64_t useful_bytes = 0;
};

struct Grant {
  std::uint64_t share = 0;  // what the shares alone would give
  std::uint64_t entitlement = 0;
};

// Divides the cache by shares, then moves space to the tenants that need more for their targets.
// Nobody gives up any of its share that it needs or makes use of, and nobody gives up anything
// unless another asks. The entitlements add up to the capacity, but for rounding.
std::vector<Grant> grant_space(std::uint64_t capacity, std::span<const Bid> bids);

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

// The tenant that gives up space next. Empty if the asker has to go without: it would pass its
// entitlement, at the cost of a tenant that is within its own. Without an asker, the room is for a
// pin or a cache that has shrunk.
std::optional<Victim> next_victim(std::span<const Holding> tenants, std::optional<Asker> asker);

}  // namespace nearfs::policy
