// One origin's log of what it has yet to get: the deferred changes to names and attributes, and the
// journals of small files. It is a map from keys to rows, kept in memory, whose changes are
// appended in order to one file, on one device or two. So a change costs no file of its own, and
// threads that sync at the same time share one sync. Thread-safe.
//
// After a crash it holds every change up to some moment, and none after it. Like a journal, it does
// not depend on the metadata store. It has no files while it has no rows.
//
// change_log_recovery.cc has what follows a crash or damage, and change_log_compaction.cc what
// frees garbage.
#pragma once

#include <functional>

#include "cache/base/mutex.h"
#include "cache/base/parallel.h"
#include "cache/journal/change_log_format.h"
#include "cache/journal/journal_replicas.h"

namespace nearfs::cache {

class ChangeLog {
 public:
  // What one folder holds of a log.
  struct Found {
    JournalFolder::Listed listed;
    std::optional<ReplayedChanges> replayed;
  };

  struct Edit {
    RowKey key;
    std::optional<std::string> value;  // nothing erases the row
    bool keeps_pieces = true;
    // Added to the row's data, in pieces of Piece::kLargest.
    std::span<const char> data;
  };

  // A place in the order of changes.
  enum class Position : std::uint64_t {};

  // The room that it needs beyond the bytes of the rows, which their owners account for. That
  // includes room for the copies that tidy() makes, or a full cache could never free any garbage.
  struct Overhead {
    std::uint64_t garbage = 0;  // tidy() can free this
    std::uint64_t slack = 0;    // and not this

    bool operator==(const Overhead&) const = default;
  };

  ChangeLog(JournalFolders folders, std::string origin);
  // Continues from the best log in `found`, which has an item for each folder. Writes nothing.
  ChangeLog(JournalFolders folders, JournalId id, std::vector<Found> found);

  const std::string& origin() const { return origin_; }
  bool was_damaged() const { return was_damaged_; }
  bool has_lost_tail() const { return has_lost_tail_; }

  // What `convert` makes of each row of that kind, in the order of their last changes. It runs on
  // several threads, and must not use the log.
  template <typename Convert>
  auto convert_rows(RowKey::Kind kind, const Convert& convert) const {
    const ReaderLock lock(mutex_);
    std::vector<const LogRows::KeyAndRow*> rows;
    for (const LogRows::KeyAndRow& row : rows_) {
      if (row.first.kind == kind) rows.push_back(&row);
    }
    std::vector<std::invoke_result_t<Convert, RowKey, const LogRow&>> converted(rows.size());
    for_each_in_parallel(rows.size(), [&](std::size_t index) {
      converted[index] = convert(rows[index]->first, rows[index]->second);
    });
    return converted;
  }
  bool empty() const;
  std::uint64_t disk_bytes() const;
  // Fails with Abort::kDamaged if no device has it undamaged.
  Result<> read_piece(RowKey key, std::size_t index, std::span<char> into) const;

  // All or nothing. If `forced`, which is for edits without data, it cannot fail: it goes on
  // without a device that does, and takes only forced edits until tidy() has mended that.
  Result<Position> apply(std::span<Edit> edits, bool forced);
  Position position() const;
  // Returns once all up to there is durable. After a failure, it fails until the log is empty.
  Result<> sync(Position through);
  Result<> sync() { return sync(position()); }
  bool is_durable(Position position) const;
  bool is_writable() const;
  std::uint64_t unsynced_bytes() const;

  // After a crash: makes every device agree with what was replayed.
  Result<> settle();
  // Checks a row's data on every device, and mends one from the other. Returns how many of its
  // pieces are lost.
  Result<std::uint64_t> repair(RowKey key);

  // Frees garbage: all that it can if `is_pressed`, and else what is worth the work.
  void tidy(bool is_pressed);
  // Its last attempt failed, or it takes only forced edits.
  bool needs_tidying() const;
  // Deletes its files, whatever they hold.
  Result<> discard();
  // A new segment is begun once the last has about this much.
  void set_segment_bytes(std::uint64_t bytes) { segment_bytes_ = bytes; }

  // `listener` is told of the overhead now, and after each change of a block or more. It runs under
  // the log's mutex.
  void set_listener(std::function<void(Overhead)> listener);

 private:
  struct SegmentUse {
    std::uint64_t size = 0;
    std::uint64_t live = 0;
  };

  Result<> begin_files() REQUIRES(mutex_);
  Result<std::vector<Piece>> store(std::span<const char> data) REQUIRES(mutex_);
  Result<> append(std::vector<RowChange> changes, bool forced) REQUIRES(mutex_);
  void count_row(const LogRow& row, int sign) REQUIRES(mutex_);
  void report_overhead() REQUIRES(mutex_);
  Result<> sync_replicas(bool even_notes) REQUIRES(sync_mutex_);
  Result<> remove_files() REQUIRES(sync_mutex_, mutex_);
  Result<> rewrite() REQUIRES(sync_mutex_, mutex_);
  Result<> free_garbage(bool is_pressed) REQUIRES(sync_mutex_);
  std::optional<Segment> segment_to_empty(bool is_pressed) REQUIRES(mutex_);
  Result<> move_data_out_of(Segment segment) REQUIRES(mutex_);
  void free_dead_segments() REQUIRES(sync_mutex_);

  const JournalFolders folders_;
  std::string origin_;
  bool was_damaged_ = false;
  bool has_lost_tail_ = false;
  std::atomic<std::uint64_t> segment_bytes_ = std::uint64_t{4} << 20;

  Mutex sync_mutex_{LockRank::kChangeLogSync};  // held while files are synced, replaced or removed
  mutable SharedMutex mutex_{LockRank::kChangeLog};
  // Unset while it has no files. Each set of files has a new id, so nothing that a crash has left
  // of an earlier set can pass for a part of this one.
  std::optional<JournalReplicas> replicas_ GUARDED_BY(mutex_);
  LogRows rows_ GUARDED_BY(mutex_);
  std::uint64_t row_bytes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t live_data_ GUARDED_BY(mutex_) = 0;  // the part of that which lies in segments
  std::map<Segment, SegmentUse> segments_ GUARDED_BY(mutex_);
  std::uint64_t all_data_ GUARDED_BY(mutex_) = 0;  // the sizes of the segments
  Segment head_ GUARDED_BY(mutex_) = 0;            // where the next data goes
  std::uint64_t sequence_ GUARDED_BY(mutex_) = 0;
  std::uint64_t last_change_ GUARDED_BY(mutex_) = 0;  // later entries only note a sync
  std::uint64_t durable_through_ GUARDED_BY(mutex_) = 0;
  std::vector<RowKey> last_keys_ GUARDED_BY(mutex_);
  std::uint64_t unsynced_bytes_ GUARDED_BY(mutex_) = 0;
  bool needs_settling_ GUARDED_BY(mutex_) = false;
  bool has_failed_to_tidy_ GUARDED_BY(mutex_) = false;
  std::function<void(Overhead)> listener_ GUARDED_BY(mutex_);
  Overhead reported_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
