// The state of one mount's shutdown: whether it has begun, whether it waits for dirty data to reach
// the origin, and what was left dirty at the end. Thread-safe.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <optional>

#include "cache/base/mutex.h"
#include "tools/reports/destage_report.h"

namespace nearfs::tools {

class Shutdown {
 public:
  // While one exists and its `is_wanted` returns true, the shutdown does not wait for the origin.
  // `is_wanted` is called at each check, so that an `unmount --force` that has failed does not
  // affect the next unmount.
  class Force {
   public:
    Force(Shutdown& shutdown, std::function<bool()> is_wanted);
    Force(const Force&) = delete;
    Force& operator=(const Force&) = delete;
    ~Force();

   private:
    Shutdown& shutdown_;
    std::list<std::function<bool()>>::iterator place_;
  };

  void begin();
  bool has_begun() const;
  void wait_until_begun() const;

  void stop_waiting() { has_stopped_waiting_ = true; }
  bool waits_for_origin() const;

  void finish(DestageReport left);
  // Nothing if it has not finished in that time.
  std::optional<DestageReport> outcome(std::chrono::milliseconds timeout = {}) const;

 private:
  std::atomic<bool> has_stopped_waiting_ = false;
  mutable Mutex mutex_;
  mutable CondVar changed_;
  std::list<std::function<bool()>> forces_ GUARDED_BY(mutex_);
  bool has_begun_ GUARDED_BY(mutex_) = false;
  std::optional<DestageReport> left_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::tools
