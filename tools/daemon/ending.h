// How far a mount is from its end, and what those who end it have asked for. Thread-safe.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <optional>

#include "tools/reports/destage_report.h"

namespace nearfs::tools {

class Ending {
 public:
  // While one exists, an ending does not wait for the origin. It lasts only as long as the command
  // that asked for it, so an `unmount --force` that fails changes nothing.
  class Force {
   public:
    explicit Force(Ending& ending) : ending_(ending) { ++ending_.forces_; }
    Force(const Force&) = delete;
    Force& operator=(const Force&) = delete;
    ~Force() { --ending_.forces_; }

   private:
    Ending& ending_;
  };

  void begin();
  bool has_begun() const;
  void await_beginning() const;

  void stop_waiting() { is_impatient_ = true; }
  bool waits_for_origin() const { return !is_impatient_ && forces_ == 0; }

  void finish(DestageReport left);
  // Nothing if it has not finished in that time.
  std::optional<DestageReport> outcome(std::chrono::milliseconds patience = {}) const;

 private:
  std::atomic<int> forces_ = 0;
  std::atomic<bool> is_impatient_ = false;
  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  bool has_begun_ = false;             // guarded by mutex_
  std::optional<DestageReport> left_;  // guarded by mutex_
};

}  // namespace nearfs::tools
