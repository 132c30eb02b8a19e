// Time. What depends on a thing's age (trust, delays, epochs, eviction) asks the Clock that it was
// given, which a test can replace. Only the time that a thread really waits or works is measured
// with steady_now().
#pragma once

#include <chrono>

namespace nearfs::cache {

using WallTime = std::chrono::sys_time<std::chrono::nanoseconds>;
using SteadyTime = std::chrono::steady_clock::time_point;
using Duration = std::chrono::nanoseconds;

inline SteadyTime steady_now() { return std::chrono::steady_clock::now(); }

// The system's clocks, unless a subclass overrides them. Thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;

  // For times that are stored, or compared with those of files.
  virtual WallTime wall() const { return std::chrono::system_clock::now(); }
  virtual SteadyTime steady() const { return steady_now(); }

  std::chrono::sys_seconds wall_seconds() const {
    return std::chrono::floor<std::chrono::seconds>(wall());
  }
};

inline const Clock kSystemClock;

}  // namespace nearfs::cache
