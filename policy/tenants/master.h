// The master controller: divides the cache by shares, then moves space to the tenants that need
// more for their targets. A pure function.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "policy/tenants/target_controller.h"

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

// Nobody gives up any of its share that it needs or makes use of, and nobody gives up anything
// unless another asks. The entitlements add up to the capacity, but for rounding.
std::vector<Grant> grant_space(std::uint64_t capacity, std::span<const Bid> bids);

}  // namespace nearfs::policy
