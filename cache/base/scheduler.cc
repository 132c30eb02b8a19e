#include "cache/base/scheduler.h"

namespace nearfs::cache {

Scheduler::Scheduler(const Clock& its_clock) : clock(its_clock) {
  timer_.run([this] { start_tasks_when_due(); });
}

Scheduler::~Scheduler() {
  MutexLock lock(mutex_);
  is_ending_ = true;
  schedule_changed_.notify_one();
  task_ended_.wait(lock, [this]() REQUIRES(mutex_) { return !is_ending_; });
}

void Scheduler::note_clock_change() {
  const MutexLock lock(mutex_);
  schedule_changed_.notify_one();
}

// The analysis cannot tell that each task's scheduler is this one.
void Scheduler::start_tasks_when_due() NO_THREAD_SAFETY_ANALYSIS {
  MutexLock lock(mutex_);
  while (!is_ending_) {
    const Duration left =
        waiting_.empty() ? std::chrono::hours(1) : waiting_.begin()->first - clock.steady();
    if (left > Duration()) {
      schedule_changed_.wait_for(lock, left);
      continue;
    }
    TimedTask* const task = waiting_.extract(waiting_.begin()).value().second;
    task->due_ = SteadyTime::max();
    task->is_running_ = true;
    work.run([task] { task->run_now(); });
  }
  is_ending_ = false;  // which the destructor waits for
  task_ended_.notify_all();
}

void TimedTask::run_within(Duration delay) {
  const SteadyTime due = scheduler_.clock.steady() + delay;
  if (due_.load() <= due) return;
  const MutexLock lock(scheduler_.mutex_);
  plan(due);
}

void TimedTask::plan(SteadyTime due) {
  scheduler_.waiting_.erase({due_, this});
  due_ = std::min(due_.load(), due);
  if (is_running_ || stop_.stop_requested() || due_.load() == SteadyTime::max()) return;
  const auto planned = scheduler_.waiting_.emplace(due_, this).first;
  if (planned == scheduler_.waiting_.begin()) scheduler_.schedule_changed_.notify_one();
}

void TimedTask::run_now() {
  const Again again = run_(stop_.get_token());
  const MutexLock lock(scheduler_.mutex_);
  is_running_ = false;
  plan(again ? scheduler_.clock.steady() + *again : SteadyTime::max());
  scheduler_.task_ended_.notify_all();
}

void TimedTask::stop() {
  stop_.request_stop();
  MutexLock lock(scheduler_.mutex_);
  scheduler_.waiting_.erase({due_, this});
  scheduler_.task_ended_.wait(lock, [this]() REQUIRES(scheduler_.mutex_) { return !is_running_; });
}

}  // namespace nearfs::cache
