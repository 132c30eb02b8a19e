// Sees every system call on the origin, and counts it. Thread-safe.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

#include "cache/base/clock.h"
#include "cache/base/result.h"
#include "cache/stats/counters.h"

namespace nearfs::cache {

class CallMonitor {
 public:
  // Set by a thread whose caller wants to know when its latest system call returned.
  static inline thread_local std::atomic<SteadyTime>* progress = nullptr;

  explicit CallMonitor(std::shared_ptr<Counters> counters) : counters_(std::move(counters)) {}

  // `system_call` returns -1 and sets errno on failure.
  template <typename Call>
  Result<std::size_t> count(Call system_call) const {
    long returned = system_call();
    while (returned < 0 && errno == EINTR) returned = system_call();
    const int error = returned < 0 ? errno : 0;
    counters_->add(&Traffic::origin_calls);
    if (progress != nullptr) *progress = steady_now();
    if (error != 0) return fail(error);
    return static_cast<std::size_t>(returned);
  }

  template <typename Call>
  Result<> run(Call system_call) const {
    NEARFS_TRY(count(system_call));
    return {};
  }

  Counters& counters() const { return *counters_; }

 private:
  // Shared, because a call that hangs can outlive the cache.
  std::shared_ptr<Counters> counters_;
};

}  // namespace nearfs::cache
