// Each program's ReadHabit. Thread-safe, and takes no other lock.
#pragma once

#include <unordered_map>

#include "cache/base/ids.h"
#include "cache/base/mutex.h"
#include "policy/read_habit.h"

namespace nearfs::cache {

class ProgramHabits {
 public:
  policy::ReadHabit of(AppKey program) {
    const MutexLock lock(mutex_);
    return habits_[program];
  }

  void note_file(AppKey program, const policy::AccessPattern& reads, std::uint64_t size) {
    const MutexLock lock(mutex_);
    habits_[program].note_file(reads, size);
  }

  void note_stream(AppKey program, const policy::AccessPattern::Stream& stream,
                   std::uint64_t size) {
    const MutexLock lock(mutex_);
    habits_[program].note_stream(stream, size);
  }

 private:
  Mutex mutex_;
  // UsageTracker gives out only a few hundred keys.
  std::unordered_map<AppKey, policy::ReadHabit> habits_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
