// Plays a scenario of the simulation on a mount of 32 MiB, with pages of 32 KiB and an epoch a
// second.
#pragma once

#include <array>

#include "scenario.h"

namespace nearfs::bench {

inline constexpr std::size_t kTenants = 3;

enum class Scheme : std::uint8_t { kControllers, kFixedShares, kSharedLru };

struct TenantEpoch {
  bool is_met = false;
  std::uint64_t entitled_pages = 0;  // as it ends
};
using Epochs = std::vector<std::array<TenantEpoch, kTenants>>;

Epochs play_on_mount(const simulation::Scenario& scenario, Scheme scheme);

}  // namespace nearfs::bench
