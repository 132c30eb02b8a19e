// A clock that follows the system's, but that a test can move ahead or hold still.
#pragma once

#include <atomic>

#include "cache/base/clock.h"

namespace nearfs::cache {

class TestClock final : public Clock {
 public:
  WallTime wall() const override { return Clock::wall() + lead_.load(); }
  SteadyTime steady() const override {
    return std::min(steady_now(), held_at_.load()) + lead_.load();
  }

  void advance(Duration time) { lead_ = lead_.load() + time; }
  // The steady clock then moves only by advance().
  void hold() { held_at_ = steady_now(); }
  void release() { held_at_ = SteadyTime::max(); }

 private:
  std::atomic<Duration> lead_{};
  std::atomic<SteadyTime> held_at_ = SteadyTime::max();
};

}  // namespace nearfs::cache
