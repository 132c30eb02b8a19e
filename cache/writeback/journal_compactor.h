// Looks after the change log, and journals that stay for long: syncs them, and frees what has been
// overwritten. Thread-safe.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/writeback/dirty_table.h"

namespace nearfs::cache {

class JournalCompactor {
 public:
  // It charges the write space for what the log takes beyond its rows.
  JournalCompactor(ChangeLog& log, DirtyTable& table, WriteSpace& space, Scheduler& scheduler,
                   Partition partition);
  JournalCompactor(const JournalCompactor&) = delete;
  JournalCompactor& operator=(const JournalCompactor&) = delete;
  ~JournalCompactor();

  // After any journal or the log has changed. `is_pressed` if a writer waits for room.
  void wake(bool is_pressed = false);
  void stop() { task_.stop(); }
  // Deletes the log's files if it is empty.
  void tidy_log(bool is_pressed);
  // Before a change that is given no room. Many of those could outrun the background work.
  void keep_log_in_bounds();
  // When room is short.
  void free_garbage();

 private:
  static constexpr std::chrono::milliseconds kPeriod{500};

  TimedTask::Again look_after_all(const std::stop_token& stop);
  // Returns whether the log has yet to be synced or tidied.
  bool look_after_log();
  void size_log_segments();
  void charge(ChangeLog::Overhead overhead);
  void compact(const DirtyRef& file, bool is_pressed, const std::stop_token& stop);

  ChangeLog& log_;
  DirtyTable& table_;
  WriteSpace& space_;
  const Clock& clock_;
  const Partition partition_;
  std::atomic<bool> is_pressed_ = false;
  std::optional<SteadyTime> log_unsynced_since_;  // only the task uses it
  ChangeLog::Overhead charged_;                   // guarded by the log's mutex
  Mutex compacting_{LockRank::kCompaction};
  TimedTask task_;
};

}  // namespace nearfs::cache
