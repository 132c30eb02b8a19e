// Threads for system calls that may never return, so that whoever needs one can stop waiting.
// Thread-safe.
//
// An errand can outlive its pool and its sender, so its work owns all that it touches.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>

namespace nearfs::cache {

class Errand {
 public:
  enum class State : std::uint8_t { kQueued, kRunning, kDone, kWithdrawn };

  explicit Errand(std::function<void()> work) : work_(std::move(work)) {}

  // True once the work has ended, and has let go of what it owned.
  bool wait_for(std::chrono::nanoseconds patience);
  // Returns the state that it had. One that was queued never runs. If it was running, `on_return`
  // is called on its thread when it ends.
  State abandon(std::function<void()> on_return);

 private:
  friend class Errands;
  void run();

  std::mutex mutex_;  // guards all that follows
  std::condition_variable done_;
  State state_ = State::kQueued;
  std::function<void()> work_;
  std::function<void()> on_return_;
};

using ErrandRef = std::shared_ptr<Errand>;

class Errands {
 public:
  // Threads start as they are needed.
  explicit Errands(std::size_t most_threads);
  Errands(const Errands&) = delete;
  Errands& operator=(const Errands&) = delete;
  // Leaves behind the threads that are stuck.
  ~Errands();

  ErrandRef send(std::function<void()> work);
  // Never lowers the number that have started.
  void set_most_threads(std::size_t count);

 private:
  struct Shared;
  static void serve(Shared& shared);
  void start_threads_if_needed();  // with the mutex held

  const std::shared_ptr<Shared> shared_;
};

}  // namespace nearfs::cache
