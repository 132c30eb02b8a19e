// The data of one dirty file, with all that is needed to destage it, on one device or two. It does
// not depend on the metadata store, so that losing that loses no write. Thread-safe.
//
// It begins as a SmallJournal in its origin's change log, and gets files of its own when it
// outgrows that.
//
// Data is appended, and never overwritten: a crash cannot tear what was synced, and every byte has
// a checksum. Once it is closed, every change and read fails with Abort::kJournalClosed.
//
// journal_recovery.cc has what follows a crash or damage, and journal_compaction.cc what frees
// garbage.
#pragma once

#include <functional>

#include "cache/base/mutex.h"
#include "cache/journal/journal_log.h"
#include "cache/journal/journal_replicas.h"
#include "cache/journal/small_journal.h"

namespace nearfs::cache {

struct JournalUsage {
  std::uint64_t disk_bytes = 0;
  std::uint64_t extents = 0;  // which take memory
};

class Journal {
 public:
  struct Summary {
    SizeAndTimes shape;
    JournalUsage usage;
    std::uint64_t dirty_bytes = 0;
    std::uint64_t garbage_bytes = 0;  // in segments, but overwritten, truncated or destaged since
    std::uint64_t unsynced_bytes = 0;
    bool is_synced = true;  // this and the last are only of a journal that has its own files
    bool is_small = false;
  };
  // A point in the journal's history.
  struct Mark {
    std::uint64_t changes = 0;  // the number of changes by programs so far
    Segment before = 0;         // the data up to that point lies in segments below this
  };
  // The contents of the oldest segments, for one pass of destaging.
  struct Batch {
    Mark mark;
    std::vector<Extent> extents;  // in order
    std::optional<std::uint64_t> cut;
    SizeAndTimes shape;
    bool is_everything = false;
  };
  struct Read {
    std::size_t size = 0;  // short only at the end of the file
    RangeSet from_origin;  // the caller must fill these ranges of the buffer
  };
  // What one folder holds of a journal.
  struct Found {
    JournalFolder::Listed listed;
    std::optional<Replayed> replayed;
  };

  // `log` outlives the journal.
  static Result<std::unique_ptr<Journal>> create(const JournalFolders& folders, ChangeLog& log,
                                                 const Clock& clock, const JournalHeader& header,
                                                 const SizeAndTimes& shape,
                                                 std::optional<std::uint64_t> cut,
                                                 bool has_gap = false);
  // Continues from the best log in `found`, which has an item for each folder. Writes nothing.
  Journal(const JournalFolders& folders, const Clock& clock, JournalId id,
          const std::vector<Found>& found);
  // The same from a row of a change log, whose value is `value`.
  Journal(const JournalFolders& folders, const Clock& clock, JournalId id, SmallJournal small,
          SmallJournal::Value& value);
  // For a journal that was found both in files and in a row, since a crash came after it outgrew
  // that. Returns whether the files hold all that the row does, and if so takes charge of the row.
  bool supersedes(const Journal& small);

  JournalId id() const { return id_; }
  JournalHeader header() const;
  Summary summary() const;
  Mark mark() const;
  bool has_gap() const;
  std::optional<std::uint64_t> cut() const;
  std::vector<Extent> extents_before(Segment end) const;

  // Fails with Abort::kDamaged if no device has it undamaged.
  Result<Read> read(std::span<char> into, std::uint64_t offset, bool despite_gap = false) const;
  // Appends if there is no offset. A new segment is begun once the last has `segment_bytes`.
  Result<> write(std::span<const char> bytes, std::optional<std::uint64_t> offset,
                 std::uint64_t segment_bytes);
  Result<> zero(ByteRange range);
  // `edit` may change the size and the times.
  Result<> reshape(const std::function<void(SizeAndTimes&)>& edit);
  // If `forced`, it goes on without a device that fails, and takes no more writes.
  Result<> set_header(const JournalHeader& header, bool forced);
  // Once this has failed it always does, since the kernel may have dropped what it could not write.
  Result<> sync();
  // Syncs the log without the data, which is enough to make a new header durable.
  Result<> sync_log();
  // Makes sure that no crash keeps a later entry of the change log and loses the header.
  Result<> order_before_change_log();

  // About `bytes` of the oldest data. Later writes go to other segments.
  Batch take_batch(std::uint64_t bytes);
  // The origin has the batch durably, and its file is now as `header` says.
  void clean(const Batch& batch, const JournalHeader& header);
  void free_before(Segment end);           // deletes the segments below `end`
  Segment oldest_segment() const;          // UINT32_MAX if there is none
  std::uint64_t wanted_in_oldest() const;  // the live bytes in that segment
  // Moves the live data of the oldest segment to the newest, and frees the oldest.
  Result<> compact_oldest(std::uint64_t segment_bytes);
  void shorten_log();  // replaces it with a snapshot, if it has grown much longer than one
  // Checks every piece on every device, and mends one from the other. Returns how many are lost.
  Result<std::uint64_t> repair();
  // After a crash: makes every device agree with what was replayed.
  Result<> settle();

  // With a mark, only if nothing has changed since. Returns whether it is closed.
  bool close(std::optional<Mark> unless_changed_since);
  // Deletes the files of a closed journal. It reopens if that leaves a DestageIntent on disk, by
  // which a later mount could take someone else's changes at the origin for our own.
  // `is_deleted` says that the change log or the header already tells of its file's end.
  Result<> remove(bool is_deleted);
  bool is_closed() const;
  // Updates the log's mtime, which tells after a crash until when a destage was writing.
  void note_progress();

 private:
  // The log of a journal that has outgrown its row begins with this many entries, each of them
  // whole.
  static constexpr std::uint64_t kEntriesForRow = 3;

  Journal(const JournalFolders& folders, const Clock& clock, JournalId id)
      : id_(id), clock_(clock), folders_(folders) {}

  // Whether its row in the change log is all that there is of it.
  bool is_small() const REQUIRES_SHARED(mutex_) { return !files_; }
  Result<> make_room_for(std::uint64_t bytes) REQUIRES(mutex_);
  Result<> move_to_own_files() REQUIRES(mutex_);
  Result<> read_extents(const std::vector<Extent>& extents, ByteRange range,
                        std::span<char> into) const REQUIRES_SHARED(mutex_);
  Result<> remove_row(bool is_deleted) REQUIRES(mutex_);
  Result<std::vector<Extent>> store(std::span<const char> bytes, std::uint64_t offset,
                                    std::uint64_t segment_bytes) REQUIRES(mutex_);
  // `data` is that of a small journal's new extents.
  Result<> append(JournalEntry entry, bool forced, std::span<const char> data = {})
      REQUIRES(mutex_);
  Result<> check_writable() const REQUIRES_SHARED(mutex_);
  SizeAndTimes touched() const REQUIRES_SHARED(mutex_);  // modified and changed just now
  Result<> sync_replicas(bool with_data) REQUIRES(sync_mutex_);
  Result<> rewrite_log() REQUIRES(sync_mutex_, mutex_);

  const JournalId id_;
  const Clock& clock_;
  const JournalFolders folders_;
  Mutex sync_mutex_{LockRank::kJournalSync};  // held while files are synced, replaced or removed

  mutable SharedMutex mutex_{LockRank::kJournal};
  // It has both from when it outgrows its row until its files are first synced, since the row may
  // hold what a program was promised.
  std::optional<SmallJournal> row_ GUARDED_BY(mutex_);
  std::unique_ptr<JournalReplicas> files_ GUARDED_BY(mutex_);
  JournalState state_ GUARDED_BY(mutex_);
  std::map<Segment, std::uint64_t> segment_sizes_ GUARDED_BY(mutex_);
  Segment head_ GUARDED_BY(mutex_) = 0;            // where the next data goes
  Segment cleaned_before_ GUARDED_BY(mutex_) = 0;  // earlier ones may have yet to be deleted
  std::uint64_t changes_ GUARDED_BY(mutex_) = 0;   // by programs
  std::optional<std::uint64_t> cut_since_batch_ GUARDED_BY(mutex_);  // the cut after clean()
  std::uint64_t unsynced_bytes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t synced_sequence_ GUARDED_BY(mutex_) = 0;
  bool needs_settling_ GUARDED_BY(mutex_) = false;
  bool is_closed_ GUARDED_BY(mutex_) = false;
};

}  // namespace nearfs::cache
