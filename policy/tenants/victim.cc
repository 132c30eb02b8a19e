#include "policy/tenants/victim.h"

#include <utility>

namespace nearfs::policy {

std::optional<Victim> next_victim(std::span<const Holding> tenants, std::optional<Asker> asker) {
  const std::size_t asking = asker ? std::to_underlying(asker->tenant) : tenants.size();
  const auto bytes_of = [&](std::size_t id) {
    return tenants[id].used_bytes + (id == asking ? asker->bytes : 0);
  };
  const bool is_borrowing =
      asking < tenants.size() && bytes_of(asking) > tenants[asking].claim.entitlement;

  std::optional<std::size_t> victim;
  double highest = 0;
  for (std::size_t id = 0; id < tenants.size(); ++id) {
    const auto& [claim, used_bytes, can_evict] = tenants[id];
    if (!can_evict || used_bytes == 0) continue;
    const auto entitlement = static_cast<double>(claim.entitlement);
    const double excess = static_cast<double>(bytes_of(id)) - entitlement;
    if (excess <= 0 && is_borrowing) continue;
    // Pins and garbage can fill the cache with nobody over. The nearest to it gives, then.
    const double load = excess / (excess > 0 ? claim.borrowing_weight : entitlement);
    if (!victim || load > highest) {
      victim = id;
      highest = load;
    }
  }
  if (!victim) return std::nullopt;
  return Victim{.tenant = static_cast<TenantId>(*victim),
                .is_taken_back = asker && !is_borrowing && highest > 0};
}

}  // namespace nearfs::policy
