#pragma once

#include <cstdint>
#include <optional>

namespace nearfs::policy {

// Small and dense: what is kept by tenant lies in a vector or a span, at the tenant's id.
enum class TenantId : std::uint16_t {};
inline constexpr TenantId kDefaultTenant{0};

struct TenantOptions {
  std::uint32_t shares = 1000;  // at least 1
  std::optional<double> target_hit_ratio;
  std::optional<std::uint32_t> max_iops;
};

}  // namespace nearfs::policy
