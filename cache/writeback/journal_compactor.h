// Looks after journals that stay for long: syncs them, and frees what has been overwritten.
// Thread-safe.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/writeback/dirty_table.h"

namespace nearfs::cache {

class JournalCompactor {
 public:
  JournalCompactor(DirtyTable& table, WriteSpace& space, Scheduler& scheduler)
      : table_(table),
        space_(space),
        clock_(scheduler.clock),
        task_(scheduler, [this](const std::stop_token& stop) { return look_after_all(stop); }) {}

  // After any journal has changed.
  void wake() { task_.run_within(kPeriod); }
  void stop() { task_.stop(); }
  // When room is short.
  void free_garbage();

 private:
  static constexpr std::chrono::milliseconds kPeriod{500};

  TimedTask::Again look_after_all(const std::stop_token& stop);
  void compact(const DirtyRef& file, bool is_pressed, const std::stop_token& stop);

  DirtyTable& table_;
  WriteSpace& space_;
  const Clock& clock_;
  Mutex compacting_{LockRank::kCompaction};
  TimedTask task_;
};

}  // namespace nearfs::cache
