// Recognises data that is read in epochs, as training reads it: all of it once, in any order, and
// then all of it again. These are the job's epochs, not those in which tenants' shares are planned.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "policy/monitoring/use_record.h"

namespace nearfs::policy {

struct EpochPattern {
  std::uint64_t data_bytes = 0;  // what one epoch reads
  double share_of_reads = 0;     // of the tenant's latest
  // Other data that is read more often, and so has the first claim on the cache.
  std::uint64_t hotter_bytes = 0;
};

// Empty until two epochs have been read, and if they are under half of the latest reads.
std::optional<EpochPattern> find_epochs(std::span<const ScaledUse> uses);

}  // namespace nearfs::policy
