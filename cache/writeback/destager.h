// Decides which of an origin's dirty files are destaged when, and tries again those that fail.
// Thread-safe; callers hold no lock.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/writeback/destage_pass.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {

class Destager {
 public:
  Destager(OriginTree& origin, Paths& paths, DirtyTable& table, WriteSpace& space,
           DestagePasses& passes, DestageStats& stats, WrittenOnlyFiles& written_only,
           Scheduler& scheduler, Partition partition)
      : origin_(origin),
        paths_(paths),
        table_(table),
        space_(space),
        passes_(passes),
        stats_(stats),
        written_only_(written_only),
        clock_(scheduler.clock),
        partition_(partition),
        running_(scheduler.work, policy::DestageWindow::kLargest),
        launcher_(scheduler, [this](const std::stop_token&) { return launch_due(); }) {}

  // Has it look for files that are due: at once, or within kPeriod unless `is_urgent`.
  void wake(bool is_urgent = true) { launcher_.run_within(is_urgent ? Duration() : kPeriod); }
  // Passes that are under way are cut short.
  void stop();
  void set_delay(Duration delay) { delay_ = delay; }

  // For a file that has just been made at the origin, and that the caller has claimed. With the
  // descriptor that it was made with, its first pass runs at once, on this thread.
  void take_over(const DirtyRef& file, std::optional<DestageTarget> target);

  // These return once what was dirty before the call is at the origin, or has failed anew. They
  // pass over local and withheld files. The last fails with Abort::kStopped once `goes_on` returns
  // false.
  Result<> drain(const Inode& inode);
  Result<> drain(const std::vector<DirtyRef>& files);
  Result<> drain_all(const std::function<bool()>& goes_on = {});
  // Whether a pass may have it open at the origin. The caller may hold its operation lock.
  bool is_destaging(const Inode& inode);
  // That of its latest destage, if waiting will not mend it.
  Result<> lasting_error(const DirtyFile& file);
  void describe(WriteBackStatus& status);

 private:
  static constexpr std::chrono::milliseconds kPeriod{50};

  TimedTask::Again launch_due();
  bool waits_for_close(const Inode& inode);
  bool waits_for_tick(const DirtyFile& file);
  void run(const DirtyRef& file, std::uint64_t attempt, bool is_awaited,
           std::optional<DestageTarget> target = {});
  bool puts_off(const DirtyRef& file, const Result<PassResult>& done);
  void note_failure(const DirtyRef& file, std::uint64_t attempt, Error error);
  Result<> await(const std::vector<DirtyRef>& files, const std::function<bool()>& goes_on);

  OriginTree& origin_;
  Paths& paths_;
  DirtyTable& table_;
  WriteSpace& space_;
  DestagePasses& passes_;
  DestageStats& stats_;
  WrittenOnlyFiles& written_only_;
  const Clock& clock_;
  const Partition partition_;
  std::atomic<Duration> delay_{};
  std::atomic<policy::Pace> pace_ = policy::Pace::kIdle;
  std::stop_source stop_;
  RepeatedWarning failure_warning_;
  TaskGroup running_;
  TimedTask launcher_;
};

}  // namespace nearfs::cache
