// Orders the transfers to one device by the shares of tenants and levels. A device serves whatever
// it is given in its own order, so while several compete it is given only as much at once as keeps
// it busy. One that is alone is never held up. Thread-safe.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>

#include "cache/base/clock.h"
#include "cache/tenants/tenant_table.h"
#include "policy/tenants/fair_queue.h"
#include "policy/write_back/destage_window.h"

namespace nearfs::cache {

class IoGate {
 public:
  // For the length of one transfer.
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

  explicit IoGate(TenantTable& tenants) : tenants_(tenants) {}

  std::size_t waiting(policy::Lane lane);
  // A stand-in for tests. It is called with the gate's lock held.
  void set_clock(std::function<SteadyTime()> clock);

 private:
  struct Waiter {
    std::uint64_t bytes = 0;
    bool may_go = false;
    std::condition_variable turn;
  };

  // With mutex_ held.
  bool has_room() const;
  void let_go(policy::Lane lane);

  TenantTable& tenants_;
  std::mutex mutex_;  // guards all that follows
  std::function<SteadyTime()> now_ = steady_now;
  policy::FairQueue queue_;
  std::map<policy::Lane, std::deque<Waiter*>> waiters_;
  policy::DestageWindow window_;
  std::size_t in_flight_ = 0;
  policy::Lane latest_lane_;
  SteadyTime latest_at_;
  SteadyTime contended_until_;
  SteadyTime moved_at_;
};

}  // namespace nearfs::cache
