// The order in which pending files take their steps: those that are urged, and then the oldest. One
// that waits for another, or for a retry, is out of the line meanwhile, so that no turn costs more
// for the number of files. Not thread-safe: the PendingTable guards it.
#pragma once

#include <functional>

#include "cache/writeback/pending_file.h"

namespace nearfs::cache {

class ReplayQueue {
 public:
  // `on_held_up` is told when a file's `is_held_up` has changed.
  ReplayQueue(const Clock& clock, std::function<void(PendingFile&)> on_held_up)
      : clock_(clock), on_held_up_(std::move(on_held_up)) {}

  // Null if none is in line. It first brings back those whose pause is over.
  PendingFileRef front();
  std::optional<SteadyTime> next_retry() const;
  const std::set<PendingFileRef>& failing() const { return failing_; }

  // Puts it in line if it has work, and is idle.
  void consider(const PendingFileRef& file);
  // A program has changed what it is to send, which ends any wait and any failure.
  void note_change(const PendingFileRef& file);
  void remove(const PendingFileRef& file);
  // Makes it due, and whatever it waits for.
  void urge(const PendingFileRef& file);
  void retry_now(const PendingFileRef& file);
  // The end of the chain of files that it waits for.
  static PendingFileRef first_in_chain(PendingFileRef file);

  // What becomes of the front.
  void rest(const PendingFileRef& file);
  void block(const PendingFileRef& file, const PendingFileRef& blocker, WaitReason reason);
  // Also for a file that another's step takes along. Returns the attempt's number.
  std::uint64_t begin_step(const PendingFileRef& file);
  void end_step(const PendingFileRef& file, std::uint64_t attempt, const Result<>& outcome);
  // For the one that was taken along.
  void release(const PendingFileRef& file);
  std::uint64_t attempts() const { return attempts_; }

 private:
  using State = ReplaySchedule::State;
  using Rank = std::tuple<bool, SteadyTime, PendingFileRef>;

  void move_to(const PendingFileRef& file, State state);
  void wake_waiters(const PendingFileRef& file);
  void set_held_up(const PendingFileRef& file, bool is_held_up);
  void forget_failure(const PendingFileRef& file);
  void break_circle(const PendingFileRef& file);
  void pause(const PendingFileRef& file);

  const Clock& clock_;
  const std::function<void(PendingFile&)> on_held_up_;
  std::set<Rank> line_;
  std::set<std::pair<SteadyTime, PendingFileRef>> retries_;
  std::set<PendingFileRef> failing_;
  std::uint64_t attempts_ = 0;
};

}  // namespace nearfs::cache
