// Makes each call to the origin on a thread of its own, so that the caller can give up on it.
// Thread-safe.
//
// A call is given up on when neither it nor a transfer ahead of it on the link has made progress
// for the timeout. Its work may then go on for ever, so it owns all that it touches.
#pragma once

#include <deque>

#include "cache/base/requester.h"
#include "cache/base/scheduler.h"
#include "cache/origin/health.h"

namespace nearfs::cache {

struct CallOptions {
  std::string subject;  // the path that it concerns
  // It modifies the origin, so it must not overtake a change that was given up on.
  bool changes = false;
  bool transfers = false;  // it reads or writes file data
  // It can rightly take long and show no progress, so it is waited for while probes are answered.
  bool is_lengthy = false;
  // Less than the timeout, for an answer that the caller can do without.
  std::optional<Duration> patience;
  // Without it, the daemon's own rights are tried, and then the requester's.
  std::optional<Identity> identity;
};

class DeadlineExecutor {
 public:
  static constexpr std::chrono::milliseconds kPeriod{50};

  // `ticker` is the task that calls tick(). `name` is for the log.
  DeadlineExecutor(std::shared_ptr<DirectoryOrigin> origin, std::string name, Scheduler& scheduler,
                   TimedTask& ticker);

  template <typename Work>
  auto run(const CallOptions& options, Work work) -> decltype(work()) {
    using Outcome = decltype(work());
    if constexpr (std::is_void_v<typename Outcome::value_type>) {
      return run_with_rights(options, std::move(work));
    } else {
      const auto value = std::make_shared<typename Outcome::value_type>();
      NEARFS_TRY(run_with_rights(options, [value, work = std::move(work)]() -> Result<> {
        *value = NEARFS_TRY(work());
        return {};
      }));
      return std::move(*value);
    }
  }
  // Closing can hang too. It is waited for while the origin answers, and happens in any case.
  void close(OriginFileRef file, bool is_lengthy);
  Result<> probe();

  // How much to move in one system call, so that a slow link shows progress within the timeout.
  std::size_t piece_size() const { return piece_size_; }
  void note_piece(std::size_t bytes, Duration took);

  // Sends probes, and logs the start and end of outages. Calls must not overlap. Returns whether
  // it must be called again after kPeriod, because something may change with no caller to notice.
  bool tick();
  // Called after anything that tick() or its caller must look at. It is cheap.
  void tick_soon() { ticker_.run_within(kPeriod); }
  // Whether a change that was reported as failed has reached the origin since this was last asked.
  bool take_late_change() { return health_->take_late_change(); }
  void set_timeout(Duration timeout);
  // For a daemon that is stopping: no call is waited for more than a moment.
  void hurry() { is_hurried_ = true; }
  // While they are held, changes wait before they begin, if their requester can give up.
  void hold_changes(bool holds) { holds_changes_ = holds; }
  bool has_change_under_way() const { return changes_under_way_ > 0; }
  const OriginHealth& health() const { return *health_; }
  OriginRoot& root() const { return origin_->root(); }

 private:
  struct Call;
  using Work = std::function<Result<>()>;

  Result<> run_with_rights(const CallOptions& options, const Work& work);
  Result<> run_once(const CallOptions& options, const std::optional<Identity>& identity,
                    const Work& work);
  Result<> begin_change(const Call& call);
  Result<> await(const CallOptions& options, const Call& call,
                 const std::function<bool(Duration)>& wait_for);
  Result<> give_up(const CallOptions& options, const Call& call, AbandonableCall& task,
                   Error cause);
  SteadyTime progress_of(const CallOptions& options, const Call& call);
  void note_transfer(SteadyTime began);
  bool log_outage_changes();  // returns whether there is an outage
  Duration timeout() const;

  const std::shared_ptr<DirectoryOrigin> origin_;
  const std::string name_;
  TimedTask& ticker_;
  const std::shared_ptr<OriginHealth> health_ = std::make_shared<OriginHealth>();
  std::atomic<Duration> timeout_;
  std::atomic<bool> is_hurried_ = false;
  std::atomic<bool> holds_changes_ = false;
  std::atomic<int> changes_under_way_ = 0;
  std::atomic<std::size_t> piece_size_;

  struct Transfer {
    SteadyTime ahead_from;  // it counts as ahead of each call that began at this time or later
    SteadyTime ended;
  };
  Mutex transfers_mutex_;
  // Recent transfers, in ascending order of both times. One is dropped when another ends that is
  // ahead of at least the same calls.
  std::deque<Transfer> transfers_ GUARDED_BY(transfers_mutex_);

  Mutex log_mutex_;  // held while a line is written, so that they keep their order
  bool was_online_ GUARDED_BY(log_mutex_) = true;  // as the log last said

  TaskGroup calls_;
  Prober prober_;
};

// Runs `open` through the executor, which must outlive the file. `options.subject` is the subject
// of all the file's later calls.
Result<OriginFileRef> open_with_deadline(DeadlineExecutor& executor, const CallOptions& options,
                                         std::function<Result<OriginFileRef>()> open);
// The same for a file that is open already.
OriginFileRef with_deadline(DeadlineExecutor& executor, std::string subject, OriginFileRef file,
                            bool was_written);

}  // namespace nearfs::cache
