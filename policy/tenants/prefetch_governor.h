// Halves a tenant's prefetch window while most of what it fetches ahead goes unused, and doubles
// it while nearly all is used. Not thread-safe.
#pragma once

#include "policy/access_pattern.h"
#include "policy/monitoring/activity.h"

namespace nearfs::policy {

class PrefetchGovernor {
 public:
  void close_epoch(const Period& epoch);
  PrefetchScale scale() const { return scale_; }

 private:
  PrefetchScale scale_;
  UsageTotals resident_;  // at the end of the last epoch
  // Bytes, since the last verdict.
  double used_ = 0;
  double unused_ = 0;
};

}  // namespace nearfs::policy
