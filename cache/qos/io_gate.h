// Orders the transfers to one device by the shares of their lanes (a lane is a tenant and a level).
// A device serves its queue in its own order, so while lanes contend, its queue is kept just deep
// enough to keep it busy. A lane that is alone never waits. Thread-safe.
#pragma once

#include <deque>
#include <map>

#include "cache/base/clock.h"
#include "cache/base/mutex.h"
#include "cache/qos/tenant.h"
#include "policy/tenants/fair_queue.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {

class IoGate {
 public:
  // Waits until a transfer may begin, and is held until that has ended.
  class Turn {
   public:
    Turn(IoGate& gate, Tenant& tenant, policy::Level level, std::uint64_t bytes);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

   private:
    IoGate& gate_;
    const std::uint64_t bytes_;
    bool is_contended_ = false;
    SteadyTime began_;
  };

  IoGate(TenantTable& tenants, const Clock& clock) : tenants_(tenants), clock_(clock) {}

  std::size_t waiting(policy::Lane lane);

 private:
  struct Waiter {
    std::uint64_t bytes = 0;
    bool is_dispatched = false;
    CondVar turn;
  };

  bool has_room() const REQUIRES(mutex_);
  void dispatch(policy::Lane lane) REQUIRES(mutex_);

  TenantTable& tenants_;
  const Clock& clock_;
  Mutex mutex_;
  policy::FairQueue queue_ GUARDED_BY(mutex_);
  std::map<policy::Lane, std::deque<Waiter*>> waiters_ GUARDED_BY(mutex_);
  policy::DestageWindow window_ GUARDED_BY(mutex_);  // the queue depth under contention
  std::size_t in_flight_ GUARDED_BY(mutex_) = 0;
  policy::Lane latest_lane_ GUARDED_BY(mutex_);
  SteadyTime latest_at_ GUARDED_BY(mutex_);
  SteadyTime contended_until_ GUARDED_BY(mutex_);
  SteadyTime progress_at_ GUARDED_BY(mutex_);  // when a transfer last began or ended
};

}  // namespace nearfs::cache
