// Running work on other threads. An Executor supplies named threads, and a TaskGroup bounds how
// many of them one component uses. Executors have no bound of their own, so a group whose tasks
// hang takes nothing from the others. All is thread-safe.
#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "cache/base/clock.h"

namespace nearfs::cache {

// The name shows in `top -H`, and has at most 15 characters. New threads inherit it.
void name_this_thread(const char* name);

class Executor {
 public:
  // Its threads start when they are needed, and all but one end after a few idle seconds.
  explicit Executor(const char* name);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  // Joins its threads, but leaves behind those that are stuck.
  ~Executor();

  void run(std::function<void()> work);

 private:
  friend class TaskGroup;
  struct State;

  const std::shared_ptr<State> state_;
};

// Tasks that start in order, at most `width` at a time.
class TaskGroup {
 public:
  using Task = std::function<void(const std::stop_token&)>;

  // What the destructor does about unfinished tasks. They run in either case.
  enum class AtEnd : std::uint8_t {
    kStop,   // as stop()
    kLeave,  // for system calls that may never return; such a task owns all that it touches
  };

  TaskGroup(Executor& executor, std::size_t width, AtEnd at_end = AtEnd::kStop);
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;
  ~TaskGroup();

  void submit(Task task) { enqueue(std::move(task)); }
  // Calls `task` for 0 to count - 1, up to `width` at a time. The caller takes part, so this makes
  // progress even if every other task of the group is stuck.
  void for_each(std::size_t count, std::size_t width, const std::function<void(std::size_t)>& task);

  void set_width(std::size_t width);
  std::size_t unfinished();
  // Returns once the tasks submitted before the call have ended, and freed what they captured.
  void drain();
  // Requests a stop through every task's token, and drains.
  void stop();

 private:
  friend class AbandonableCall;
  struct State;

  std::uint64_t enqueue(Task task);

  const std::shared_ptr<State> state_;
  const AtEnd at_end_;
};

// One task that its caller can stop waiting for. Destroying this does not cancel it.
class AbandonableCall {
 public:
  enum class Progress : std::uint8_t { kQueued, kRunning, kDone };

  // `group` is one that leaves its tasks, and outlives this.
  AbandonableCall(TaskGroup& group, std::function<void()> work);

  // True once the work has ended, and has freed what it captured.
  bool wait_for(Duration timeout) const;
  // Returns how far it had come. One that was queued never runs. If it was running, `on_return` is
  // called on its thread when it ends.
  Progress abandon(std::function<void()> on_return);

 private:
  struct State;

  TaskGroup* group_;
  std::shared_ptr<State> state_;
  std::uint64_t number_;
};

}  // namespace nearfs::cache
