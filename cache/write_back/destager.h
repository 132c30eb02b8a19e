// Decides which of an origin's dirty files are destaged when, and tries again those that fail.
// Thread-safe; callers hold no lock.
#pragma once

#include <unordered_set>

#include "cache/base/ticker.h"
#include "cache/base/worker_pool.h"
#include "cache/write_back/round.h"
#include "policy/write_back/destage_window.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {

struct FileSystem;

class Destager {
 public:
  Destager(FileSystem& file_system, DirtyTable& table, WriteSpace& space)
      : fs_(file_system), table_(table), space_(space) {}

  void start();
  // Rounds that are under way are cut short.
  void stop();
  void wake();
  void set_delay(config::Duration delay) { delay_ = delay; }

  // Both return once what was dirty before the call is at the origin, or has failed anew. They pass
  // over local files.
  Result<> drain(Inode& inode);
  Result<> drain_all(const std::function<bool()>& goes_on);
  // Whether a round may have it open at the origin. The caller may hold its `operation`.
  bool is_destaging(Inode& inode);
  // That of its latest destage, if waiting will not mend it.
  Result<> lasting_error(const DirtyFile& file);
  void describe(WriteBackStatus& status);

  // From a round.
  void note_write(std::uint64_t bytes, std::chrono::nanoseconds took);
  // With the ctime of a file that the origin has just changed.
  void note_origin_time(FileTime changed) {
    clock_lead_ = std::max(to_wall_time(changed) - wall_now(), config::Duration());
  }
  config::Duration clock_lead() const { return clock_lead_; }
  void note_conflict(Conflict conflict);
  // Whether a file whose cached data would only have been written may have any.
  bool admits_written_only(FileId file);
  // From a reader.
  void note_read(FileId file);

 private:
  Result<> await(const std::vector<DirtyRef>& files, const std::function<bool()>& goes_on);
  static std::string words_for(Errno error);
  void tick();
  void launch_due(policy::Pace pace);
  bool waits_for_close(Inode& inode);
  bool waits_for_tick(DirtyFile& file);
  bool puts_off(DirtyFile& file, const Result<Delivery>& done);
  void run(const DirtyRef& file, std::uint64_t attempt, bool is_awaited);
  void note_failure(const DirtyRef& file, std::uint64_t attempt, Errno error);
  void drop_written_only();

  FileSystem& fs_;
  DirtyTable& table_;
  WriteSpace& space_;
  std::atomic<config::Duration> delay_{};
  std::atomic<config::Duration> clock_lead_{};
  std::atomic<policy::Pace> pace_ = policy::Pace::kIdle;
  std::stop_source stop_;
  std::atomic<std::size_t> in_flight_ = 0;
  RepeatedWarning failure_warning_;

  std::mutex mutex_;  // guards all that follows, but the threads; taken after the table's
  policy::DestageWindow window_;
  std::uint64_t destaged_bytes_ = 0;
  std::uint64_t conflict_count_ = 0;
  std::deque<Conflict> conflicts_;
  std::unordered_set<FileId> written_only_;
  std::atomic<bool> has_written_only_ = false;
  std::optional<WorkerPool> pool_;
  std::optional<Ticker> ticker_;
};

}  // namespace nearfs::cache
