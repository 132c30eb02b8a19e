#include "cache/base/executor.h"

#include <pthread.h>

#include <atomic>
#include <deque>
#include <list>
#include <map>
#include <set>
#include <thread>

#include "cache/base/mutex.h"

namespace nearfs::cache {

void name_this_thread(const char* name) { ::pthread_setname_np(::pthread_self(), name); }

struct Executor::State : std::enable_shared_from_this<State> {
  struct Worker {
    std::thread thread;
    // Shared, because run() notifies it after unlocking, when the worker may already have ended.
    const std::shared_ptr<CondVar> woken = std::make_shared<CondVar>();
    std::function<void()> work;  // given to it while it is idle
  };
  using Workers = std::list<Worker>;

  explicit State(const char* thread_name) : name(thread_name) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    if (last_ended.joinable()) last_ended.detach();  // it was stuck, and is this very thread
  }

  void run(std::function<void()> work) {
    MutexLock lock(mutex);
    if (!idle.empty()) {
      // The one that ran last, so that those which are not needed stay idle and end.
      idle.back()->work = std::move(work);
      const std::shared_ptr<CondVar> woken = idle.back()->woken;
      idle.pop_back();
      lock.unlock();  // first, or the worker would wake only to wait for this lock
      woken->notify_one();
      return;
    }
    const auto worker = workers.emplace(workers.end());
    worker->work = std::move(work);
    try {
      worker->thread = std::thread([self = shared_from_this(), worker] { self->serve(worker); });
    } catch (const std::system_error&) {
      if (workers.size() == 1) throw;  // the first, without which nothing would ever run
      without_thread.push_back(std::move(worker->work));
      workers.erase(worker);
    }
  }

  void serve(Workers::iterator worker) {
    constexpr std::chrono::seconds kLongestIdle{3};
    name_this_thread(name);
    MutexLock lock(mutex);
    while (std::function<void()> work = std::exchange(worker->work, nullptr)) {
      lock.unlock();
      work();
      work = nullptr;
      lock.lock();
      if (!without_thread.empty()) {
        worker->work = std::move(without_thread.front());
        without_thread.pop_front();
        continue;
      }
      idle.push_back(worker);
      const auto is_woken = [&]() REQUIRES(mutex) { return worker->work || is_ending; };
      // The last idle one stays, so that work goes on while the process can start no thread.
      if (!worker->woken->wait_for(lock, kLongestIdle, is_woken) && idle.size() == 1)
        worker->woken->wait(lock, is_woken);
    }
    // Each thread that ends joins the one before it, and the destructor joins the last.
    std::thread earlier = std::exchange(last_ended, std::move(worker->thread));
    std::erase(idle, worker);
    workers.erase(worker);
    ended.notify_all();
    lock.unlock();
    if (earlier.joinable()) earlier.join();
  }

  const char* const name;
  Mutex mutex;
  CondVar ended;
  Workers workers GUARDED_BY(mutex);
  std::vector<Workers::iterator> idle GUARDED_BY(mutex);
  // The process was out of threads, so these wait for one of ours.
  std::deque<std::function<void()>> without_thread GUARDED_BY(mutex);
  std::thread last_ended GUARDED_BY(mutex);
  bool is_ending GUARDED_BY(mutex) = false;
};

Executor::Executor(const char* name) : state_(std::make_shared<State>(name)) {
  run([] {});
}

Executor::~Executor() {
  constexpr std::chrono::milliseconds kPatience{200};
  State& state = *state_;
  MutexLock lock(state.mutex);
  state.is_ending = true;
  for (const auto worker : state.idle) worker->woken->notify_one();
  state.ended.wait_for(lock, kPatience,
                       [&]() REQUIRES(state.mutex) { return state.workers.empty(); });
  std::thread last = std::move(state.last_ended);
  lock.unlock();
  if (last.joinable()) last.join();
}

void Executor::run(std::function<void()> work) { state_->run(std::move(work)); }

struct TaskGroup::State : std::enable_shared_from_this<State> {
  State(std::shared_ptr<Executor::State> its_executor, std::size_t its_width)
      : executor(std::move(its_executor)), width(its_width) {}

  // Returns how many runners it has added. The caller unlocks before it starts them, because a
  // runner begins by taking the lock.
  std::size_t reserve_runners() REQUIRES(mutex) {
    const std::size_t before = runners;
    runners = std::max(runners, std::min(width, unfinished.size()));
    return runners - before;
  }

  void start_runners(std::size_t count) {
    for (; count > 0; --count) executor->run([self = shared_from_this()] { self->run_queued(); });
  }

  void run_queued() {
    MutexLock lock(mutex);
    while (!queued.empty()) {
      auto next = queued.extract(queued.begin());
      lock.unlock();
      std::exchange(next.mapped(), nullptr)(stop.get_token());
      lock.lock();
      unfinished.erase(next.key());
      finished.notify_all();
    }
    --runners;
  }

  const std::shared_ptr<Executor::State> executor;
  std::stop_source stop;
  Mutex mutex;
  CondVar finished;
  std::size_t width GUARDED_BY(mutex);
  std::size_t runners GUARDED_BY(mutex) = 0;  // threads in run_queued(), or on their way there
  std::uint64_t next_number GUARDED_BY(mutex) = 0;
  std::map<std::uint64_t, Task> queued GUARDED_BY(mutex);
  std::set<std::uint64_t> unfinished GUARDED_BY(mutex);  // queued or running
};

TaskGroup::TaskGroup(Executor& executor, std::size_t width, AtEnd at_end)
    : state_(std::make_shared<State>(executor.state_, width)), at_end_(at_end) {}

TaskGroup::~TaskGroup() {
  if (at_end_ == AtEnd::kStop) stop();
}

std::uint64_t TaskGroup::enqueue(Task task) {
  const std::shared_ptr<State> state = state_;  // the task's end may let the group be destroyed
  MutexLock lock(state->mutex);
  const std::uint64_t number = state->next_number++;
  state->queued.emplace(number, std::move(task));
  state->unfinished.insert(number);
  const std::size_t new_runners = state->reserve_runners();
  lock.unlock();
  state->start_runners(new_runners);
  return number;
}

void TaskGroup::for_each(std::size_t count, std::size_t width,
                         const std::function<void(std::size_t)>& task) {
  struct Indexes {
    std::atomic<std::size_t> next = 0;
    std::atomic<std::size_t> done = 0;
  };
  const auto indexes = std::make_shared<Indexes>();
  // A helper that starts after the return finds no index left, so it never touches `task`.
  const auto take_part = [indexes, count, &task](const std::stop_token&) {
    for (std::size_t index = indexes->next++; index < count; index = indexes->next++) {
      task(index);
      if (++indexes->done == count) indexes->done.notify_all();
    }
  };
  for (std::size_t helper = 1; helper < std::min(count, width); ++helper) submit(take_part);
  take_part({});
  for (std::size_t done = indexes->done; done != count; done = indexes->done)
    indexes->done.wait(done);
}

void TaskGroup::set_width(std::size_t width) {
  MutexLock lock(state_->mutex);
  state_->width = width;
  const std::size_t new_runners = state_->reserve_runners();
  lock.unlock();
  state_->start_runners(new_runners);
}

std::size_t TaskGroup::unfinished() {
  const MutexLock lock(state_->mutex);
  return state_->unfinished.size();
}

void TaskGroup::drain() {
  State& state = *state_;
  MutexLock lock(state.mutex);
  state.finished.wait(lock, [&, end = state.next_number]() REQUIRES(state.mutex) {
    return state.unfinished.empty() || *state.unfinished.begin() >= end;
  });
}

void TaskGroup::stop() {
  state_->stop.request_stop();
  drain();
}

struct AbandonableCall::State {
  Mutex mutex;
  CondVar ended;
  bool is_done GUARDED_BY(mutex) = false;
  std::function<void()> on_return GUARDED_BY(mutex);
};

AbandonableCall::AbandonableCall(TaskGroup& group, std::function<void()> work)
    : group_(&group), state_(std::make_shared<State>()) {
  number_ = group.enqueue([state = state_, work = std::move(work)](const std::stop_token&) mutable {
    std::exchange(work, nullptr)();
    MutexLock lock(state->mutex);
    state->is_done = true;
    const std::function<void()> on_return = std::move(state->on_return);
    lock.unlock();
    state->ended.notify_all();
    if (on_return) on_return();
  });
}

bool AbandonableCall::wait_for(Duration timeout) const {
  State& state = *state_;
  MutexLock lock(state.mutex);
  return state.ended.wait_for(lock, timeout, [&]() REQUIRES(state.mutex) { return state.is_done; });
}

AbandonableCall::Progress AbandonableCall::abandon(std::function<void()> on_return) {
  TaskGroup::State& group = *group_->state_;
  MutexLock queue(group.mutex);
  const auto withdrawn = group.queued.extract(number_);
  if (withdrawn) group.unfinished.erase(number_);
  queue.unlock();
  if (withdrawn) return Progress::kQueued;

  const MutexLock lock(state_->mutex);
  state_->on_return = std::move(on_return);
  return state_->is_done ? Progress::kDone : Progress::kRunning;
}

}  // namespace nearfs::cache
