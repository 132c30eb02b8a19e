// How far a mount is from its end, and what those who end it have asked for. Thread-safe.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <optional>

#include "tools/reports/destage_report.h"

namespace nearfs::tools {

class Ending {
 public:
  // While one exists and `is_wanted`, an ending does not wait for the origin. That is asked each
  // time, so that an `unmount --force` that has failed has no say in the next unmount.
  class Force {
   public:
    Force(Ending& ending, std::function<bool()> is_wanted);
    Force(const Force&) = delete;
    Force& operator=(const Force&) = delete;
    ~Force();

   private:
    Ending& ending_;
    std::list<std::function<bool()>>::iterator place_;
  };

  void begin();
  bool has_begun() const;
  void await_beginning() const;

  void stop_waiting() { is_impatient_ = true; }
  bool waits_for_origin() const;

  void finish(DestageReport left);
  // Nothing if it has not finished in that time.
  std::optional<DestageReport> outcome(std::chrono::milliseconds patience = {}) const;

 private:
  std::atomic<bool> is_impatient_ = false;
  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  std::list<std::function<bool()>> forces_;  // guarded by mutex_
  bool has_begun_ = false;                   // guarded by mutex_
  std::optional<DestageReport> left_;        // guarded by mutex_
};

}  // namespace nearfs::tools
