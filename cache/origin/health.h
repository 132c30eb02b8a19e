// What is known of whether the origin answers, and of the calls that are stuck in it. It makes no
// call itself. Thread-safe.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "cache/base/clock.h"
#include "cache/base/result.h"

namespace nearfs::cache {

// A call that nobody waits for any more.
struct StuckCall {
  std::string subject;  // the path that it concerns
  bool changes = false;
  bool asks_metadata = false;
  bool timed_out = false;  // else its caller was interrupted
  std::uint64_t generation = 0;
  SteadyTime since;
};

// It is the daemon that lacks descriptors, which says nothing of the origin.
inline bool is_own_shortage(Errno error) {
  return error == Errno{EMFILE} || error == Errno{ENFILE};
}

class Health {
 public:
  using Timeout = std::chrono::nanoseconds;
  enum class StuckId : std::uint64_t {};

  // Why the origin is offline, if it is.
  std::optional<Errno> outage() const;
  // Whether a call would only wait in vain. An origin that fails quickly is simply tried.
  bool is_unresponsive() const;
  std::optional<Errno> obstacle(const std::string& subject, Timeout timeout) const;
  bool has_stuck_call() const;
  bool has_stuck_change() const;
  SteadyTime answered_at() const;
  // When a call that had been given up on last returned.
  WallTime late_return_at() const;

  void note_probe(const Result<>& outcome, std::chrono::nanoseconds took);
  // Neither a call nor a probe has been answered for a whole timeout.
  void note_silence();
  StuckId note_stuck(StuckCall call, Timeout timeout);
  void note_returned(StuckId id, bool has_run);
  // Calls into an earlier mount of the origin may never return, and no longer count. Returns how
  // many there are.
  std::size_t write_off_before(std::uint64_t generation);
  // Whether a change that was given up on has reached the origin since this was last asked.
  bool take_late_change();

 private:
  bool is_stalled() const { return steady_now() < stalled_until_; }  // with mutex_ held

  mutable std::mutex mutex_;  // guards all that follows
  std::optional<Errno> outage_;
  bool unresponsive_ = false;
  // Its root answers, from a cache in front of it, but little else does.
  SteadyTime stalled_until_;
  SteadyTime answered_at_;
  WallTime late_return_at_;
  std::uint64_t last_stuck_ = 0;
  std::map<StuckId, StuckCall> stuck_;
  std::map<StuckId, StuckCall> written_off_;
  bool has_late_change_ = false;
};

}  // namespace nearfs::cache
