#include "cache/base/errands.h"

#include <deque>
#include <system_error>
#include <thread>
#include <utility>

namespace nearfs::cache {

bool Errand::wait_for(std::chrono::nanoseconds patience) {
  std::unique_lock lock(mutex_);
  return done_.wait_for(lock, patience, [this] { return state_ == State::kDone; });
}

Errand::State Errand::abandon(std::function<void()> on_return) {
  std::function<void()> withdrawn;  // goes after the lock
  const std::scoped_lock lock(mutex_);
  if (state_ == State::kRunning) on_return_ = std::move(on_return);
  if (state_ != State::kQueued) return state_;
  withdrawn = std::exchange(work_, nullptr);
  return std::exchange(state_, State::kWithdrawn);
}

void Errand::run() {
  std::unique_lock lock(mutex_);
  if (state_ != State::kQueued) return;
  state_ = State::kRunning;
  {
    const std::function<void()> work = std::exchange(work_, nullptr);
    lock.unlock();
    work();
  }
  lock.lock();
  state_ = State::kDone;
  const std::function<void()> on_return = std::exchange(on_return_, nullptr);
  lock.unlock();
  done_.notify_all();
  if (on_return) on_return();
}

struct Errands::Shared {
  std::mutex mutex;  // guards all that follows
  std::condition_variable work_arrived;
  std::condition_variable thread_ended;
  std::deque<ErrandRef> queue;
  std::size_t most_threads = 0;
  std::size_t threads = 0;
  std::size_t idle = 0;  // or starting
  bool stopping = false;
};

Errands::Errands(std::size_t most_threads) : shared_(std::make_shared<Shared>()) {
  shared_->most_threads = most_threads;
}

Errands::~Errands() {
  constexpr std::chrono::milliseconds kPatience{200};
  std::unique_lock lock(shared_->mutex);
  shared_->stopping = true;
  shared_->work_arrived.notify_all();
  shared_->thread_ended.wait_for(lock, kPatience, [this] { return shared_->threads == 0; });
}

ErrandRef Errands::send(std::function<void()> work) {
  ErrandRef errand = std::make_shared<Errand>(std::move(work));
  {
    const std::scoped_lock lock(shared_->mutex);
    // While every thread is stuck, nobody else takes out those that were withdrawn.
    if (shared_->queue.size() > shared_->most_threads) {
      std::erase_if(shared_->queue, [](const ErrandRef& queued) {
        const std::scoped_lock state(queued->mutex_);
        return queued->state_ == Errand::State::kWithdrawn;
      });
    }
    shared_->queue.push_back(errand);
    start_threads_if_needed();
  }
  shared_->work_arrived.notify_one();
  return errand;
}

void Errands::set_most_threads(std::size_t count) {
  const std::scoped_lock lock(shared_->mutex);
  shared_->most_threads = count;
  start_threads_if_needed();
}

void Errands::start_threads_if_needed() {
  while (shared_->queue.size() > shared_->idle && shared_->threads < shared_->most_threads) {
    try {
      std::thread([shared = shared_] { serve(*shared); }).detach();
    } catch (const std::system_error&) {
      return;  // out of threads: the errand waits for one of the others
    }
    ++shared_->threads;
    ++shared_->idle;
  }
}

void Errands::serve(Shared& shared) {
  std::unique_lock lock(shared.mutex);
  while (true) {
    shared.work_arrived.wait(lock, [&] { return shared.stopping || !shared.queue.empty(); });
    --shared.idle;
    if (shared.queue.empty()) break;
    ErrandRef errand = std::move(shared.queue.front());
    shared.queue.pop_front();
    lock.unlock();
    errand->run();
    errand.reset();
    lock.lock();
    ++shared.idle;
  }
  --shared.threads;
  shared.thread_ended.notify_all();
}

}  // namespace nearfs::cache
