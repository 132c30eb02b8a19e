// Asks the origin whether it is there: while it is offline, and when a call has waited for long.
// Thread-safe.
#pragma once

#include "cache/base/errands.h"
#include "cache/origin/health.h"
#include "cache/origin/origin.h"
#include "cache/origin/origin_root.h"

namespace nearfs::cache {

class Prober {
 public:
  Prober(std::shared_ptr<Origin> origin, const OriginRoot& root, std::shared_ptr<Health> health)
      : origin_(std::move(origin)), root_(root), health_(std::move(health)) {}

  void request() { is_requested_ = true; }
  // Called often, by one thread. It never waits for the origin.
  void tick(Health::Timeout timeout);

 private:
  struct Probe {
    ErrandRef errand;
    SteadyTime sent_at;
    int mount = 0;
  };

  bool may_send(Health::Timeout timeout, int mount) const;

  const std::shared_ptr<Origin> origin_;
  const OriginRoot& root_;
  const std::shared_ptr<Health> health_;
  std::atomic<bool> is_requested_ = false;
  // These belong to the ticking thread.
  std::vector<Probe> unanswered_;  // the oldest first
  SteadyTime looked_at_;
  Errands errands_{16};
};

}  // namespace nearfs::cache
