// The clock, the one timer and the executors that all parts of a cache share. Thread-safe.
#pragma once

#include <atomic>
#include <optional>
#include <set>

#include "cache/base/executor.h"
#include "cache/base/mutex.h"

namespace nearfs::cache {

class TimedTask;

// It outlives every TaskGroup and TimedTask that uses it.
class Scheduler {
 public:
  explicit Scheduler(const Clock& its_clock = kSystemClock);
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler();

  // For a test that has moved the clock: starts the tasks that have come due.
  void note_clock_change();

  const Clock& clock;
  // System calls on the origin. These threads change their credentials and umask, so they do
  // nothing else.
  Executor origin{"nearfs-origin"};
  Executor disk{"nearfs-disk"};  // reads and writes of cached data
  Executor pool{"nearfs-pool"};  // requests to the shared level's servers
  Executor work{"nearfs-work"};  // all the rest, and every TimedTask

 private:
  friend class TimedTask;

  void start_tasks_when_due();

  Mutex mutex_;
  CondVar schedule_changed_;
  CondVar task_ended_;
  // The tasks that have a time and are not running.
  std::set<std::pair<SteadyTime, TimedTask*>> waiting_ GUARDED_BY(mutex_);
  bool is_ending_ GUARDED_BY(mutex_) = false;
  Executor timer_{"nearfs-timer"};
};

// Background work that runs only when there is a reason, so that an idle daemon seldom wakes.
// Whoever gives it something to do calls run_within(). Its runs never overlap.
class TimedTask {
 public:
  // How long until it must run again by itself, if it must.
  using Again = std::optional<Duration>;
  using Run = std::function<Again(const std::stop_token&)>;

  TimedTask(Scheduler& scheduler, Run run) : scheduler_(scheduler), run_(std::move(run)) {}
  TimedTask(const TimedTask&) = delete;
  TimedTask& operator=(const TimedTask&) = delete;
  ~TimedTask() { stop(); }

  // A run begins after this call, and no later than `delay` from now unless one is still going on.
  // It never waits for a run, and takes no lock if such a run is planned already.
  void run_within(Duration delay = {});
  // For good. Returns once a run that is under way has ended.
  void stop();

 private:
  friend class Scheduler;

  void run_now();
  void plan(SteadyTime due) REQUIRES(scheduler_.mutex_);

  Scheduler& scheduler_;
  const Run run_;
  std::stop_source stop_;
  std::atomic<SteadyTime> due_ = SteadyTime::max();  // changed under the scheduler's mutex
  bool is_running_ GUARDED_BY(scheduler_.mutex_) = false;
};

}  // namespace nearfs::cache
