// Whether one mount of the origin answers, and which calls are stuck in it.
#pragma once

#include <map>

#include "cache/base/executor.h"
#include "cache/base/mutex.h"
#include "cache/origin/directory_origin.h"

namespace nearfs::cache {

// A call that nobody waits for any more.
struct StuckCall {
  std::string subject;   // the path that it concerns
  bool changes = false;  // it modifies the origin
  bool asks_metadata = false;
  bool timed_out = false;        // else its caller was interrupted
  std::uint64_t generation = 0;  // that of the OriginRoot, when the call began
  SteadyTime since;
};

// This is the daemon's own problem, and says nothing about the origin.
inline bool is_out_of_descriptors(Error error) { return error.is_any_of({EMFILE, ENFILE}); }

// What is known so far. It makes no call itself. Thread-safe.
class OriginHealth {
 public:
  enum class StuckId : std::uint64_t {};

  // Why the origin is offline, if it is.
  std::optional<Error> outage() const;
  // Whether a call would only wait in vain. An origin that fails quickly is simply tried.
  bool is_unresponsive() const;
  // The error to give instead of making a call about `subject`, if that would only hang.
  std::optional<Error> reason_to_fail_fast(const std::string& subject, Duration timeout) const;
  bool has_stuck_call() const;
  bool has_stuck_change() const;
  // Whether any abandoned call has yet to return, even one that has been written off.
  bool awaits_returns() const;
  SteadyTime answered_at() const;  // when a probe last succeeded
  // When a call that had been given up on last returned.
  WallTime late_return_at() const;

  void note_probe(const Result<>& outcome, Duration took);
  // Neither a call nor a probe has been answered for a whole timeout.
  void note_silence();
  StuckId note_stuck(StuckCall call, Duration timeout);
  void note_returned(StuckId id, bool has_run);
  // Calls into an earlier mount of the origin may never return, and no longer count. Returns how
  // many there are.
  std::size_t write_off_before(std::uint64_t generation);
  // Whether a change that was given up on has reached the origin since this was last asked.
  bool take_late_change();

 private:
  bool is_stalled() const REQUIRES(mutex_) { return steady_now() < stalled_until_; }

  mutable Mutex mutex_;
  std::optional<Error> outage_ GUARDED_BY(mutex_);
  bool unresponsive_ GUARDED_BY(mutex_) = false;
  // Stalled: probes succeed, perhaps from a cache, but lookups of different paths have timed out.
  SteadyTime stalled_until_ GUARDED_BY(mutex_);
  SteadyTime answered_at_ GUARDED_BY(mutex_);
  WallTime late_return_at_ GUARDED_BY(mutex_);
  std::uint64_t last_stuck_ GUARDED_BY(mutex_) = 0;
  std::map<StuckId, StuckCall> stuck_ GUARDED_BY(mutex_);
  std::map<StuckId, StuckCall> written_off_ GUARDED_BY(mutex_);
  bool has_late_change_ GUARDED_BY(mutex_) = false;
};

// Sends probes in the background to learn whether the origin answers: on request, and regularly
// during an outage. request() is thread-safe, and calls of the rest must not overlap.
class Prober {
 public:
  Prober(std::shared_ptr<DirectoryOrigin> origin, std::shared_ptr<OriginHealth> health,
         Executor& executor)
      : origin_(std::move(origin)),
        health_(std::move(health)),
        calls_(executor, 16, TaskGroup::AtEnd::kLeave) {}

  void request() { is_requested_ = true; }
  // Collects answers, and sends a probe if one is due. It never waits for the origin.
  void tick(Duration timeout);
  bool awaits_answers() const { return !unanswered_.empty(); }

 private:
  struct Probe {
    AbandonableCall call;
    SteadyTime sent_at;
    int mount = 0;
  };

  bool may_send(Duration timeout, int mount) const;

  const std::shared_ptr<DirectoryOrigin> origin_;
  const std::shared_ptr<OriginHealth> health_;
  std::atomic<bool> is_requested_ = false;
  std::vector<Probe> unanswered_;  // the oldest first
  SteadyTime considered_at_;
  TaskGroup calls_;
};

}  // namespace nearfs::cache
