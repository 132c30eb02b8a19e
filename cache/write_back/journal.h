// The data of one dirty file, with all that is needed to deliver it, on one device or two. It is
// apart from the tags, so that nothing that happens to them costs a write. Thread-safe.
//
// Data is appended, and never overwritten: a crash cannot tear what was synced, and every byte has
// a checksum. Once it is closed, every change and read fails with ECANCELED.
#pragma once

#include <atomic>
#include <functional>
#include <shared_mutex>

#include "cache/write_back/journal_log.h"

namespace nearfs::cache {

// The cache's own first.
using JournalFolders = std::vector<std::shared_ptr<JournalFolder>>;

struct JournalUsage {
  std::uint64_t disk_bytes = 0;
  std::uint64_t extents = 0;  // which take memory
};

class Journal {
 public:
  struct Summary {
    Shape shape;
    JournalUsage usage;
    std::uint64_t dirty_bytes = 0;
    std::uint64_t garbage_bytes = 0;
    std::uint64_t unsynced_bytes = 0;
    bool is_synced = true;
  };
  // A moment in its history.
  struct Mark {
    std::uint64_t changes = 0;
    Segment before = 0;
  };
  // What is in the oldest segments.
  struct Batch {
    Mark mark;
    std::vector<Extent> extents;  // in order
    std::optional<std::uint64_t> cut;
    Shape shape;
    bool is_everything = false;
  };
  struct Read {
    std::size_t size = 0;  // short only at the end of the file
    RangeSet from_origin;  // left as it was in the buffer
  };
  // What a folder has of it.
  struct Found {
    JournalFolder::Listed listed;
    std::optional<Replayed> replayed;
  };

  static Result<std::unique_ptr<Journal>> create(const JournalFolders& folders, const Home& home,
                                                 const Shape& shape,
                                                 std::optional<std::uint64_t> cut);
  // Of the best of `found`, which has one for each folder. Changes nothing on disk.
  Journal(const JournalFolders& folders, JournalId id, const std::vector<Found>& found);

  JournalId id() const { return id_; }
  Home home() const;
  WallTime named_at() const;
  Summary summary() const;
  Mark mark() const;
  bool has_gap() const;
  std::optional<std::uint64_t> cut() const;
  std::vector<Extent> extents_before(Segment end) const;

  // Fails with EBADMSG if no device has it undamaged.
  Result<Read> read(std::span<char> into, std::uint64_t offset, bool despite_gap = false) const;
  // At the end, without an offset. A segment is begun once the last has `segment_bytes`.
  Result<> write(std::span<const char> bytes, std::optional<std::uint64_t> offset,
                 std::uint64_t segment_bytes);
  Result<> zero(ByteRange range);
  // `edit` may change the size and the times.
  Result<> reshape(const std::function<void(Shape&)>& edit);
  // If `forced`, it goes on without a device that fails, and takes no more writes.
  Result<> set_home(const Home& home, bool forced);
  // Once this has failed it always does, since the kernel may have dropped what it could not write.
  Result<> sync();
  // Enough for a new name.
  Result<> sync_log();

  // About `bytes` of the oldest data. Later writes go to other segments.
  Batch take_batch(std::uint64_t bytes);
  // The origin has the batch durably, and is now as `home` says.
  void clean(const Batch& batch, const Home& home);
  void free_before(Segment end);
  // The largest number, if there is none.
  Segment oldest_segment() const;
  std::uint64_t wanted_in_oldest() const;
  // Moves what is wanted of the oldest segment to the newest, and frees it.
  Result<> compact_oldest(std::uint64_t segment_bytes);
  void shorten_log();
  // Checks every piece on every device, and mends one from the other. Returns how many are lost.
  Result<std::uint64_t> repair();
  // After a crash: makes every device agree with what was replayed.
  Result<> settle();

  // With a mark, only if nothing has changed since. Returns whether it is closed.
  bool close(std::optional<Mark> unless_changed_since);
  // Once it is closed. If that fails and a later mount could take the origin's changes for those of
  // a destage, it is open again.
  Result<> remove();
  bool is_closed() const;
  // So that after a crash it is known until when the origin was being written.
  void note_progress();

 private:
  struct Replica {
    std::shared_ptr<JournalFolder> folder;
    bool is_abandoned = false;
    bool may_say_unsure = false;  // its log, as a later mount would find it
  };

  Journal(const JournalFolders& folders, JournalId id);

  // With mutex_ held.
  Result<> read_piece(const Piece& piece, std::span<char> into) const;
  Result<> read_extents(const std::vector<Extent>& extents, ByteRange range,
                        std::span<char> into) const;
  Result<std::vector<Extent>> store(std::span<const char> bytes, std::uint64_t offset,
                                    std::uint64_t segment_bytes);
  Result<> append(JournalEntry entry, bool forced);
  Result<> check_writable() const;
  Shape touched() const;
  Result<> sync_replicas(bool with_data);
  Result<> rewrite_log();

  const JournalId id_;
  std::mutex sync_mutex_;  // held while files are synced, replaced or removed; taken first

  mutable std::shared_mutex mutex_;  // guards all that follows
  std::vector<Replica> replicas_;
  JournalState state_;
  std::map<Segment, std::uint64_t> segment_sizes_;
  Segment head_ = 0;            // where the next data goes
  Segment cleaned_before_ = 0;  // earlier ones may have yet to be deleted
  std::uint64_t log_bytes_ = 0;
  std::uint64_t changes_ = 0;                     // by programs
  std::optional<std::uint64_t> cut_since_batch_;  // the next cut
  std::set<Segment> unsynced_segments_;
  std::uint64_t unsynced_bytes_ = 0;
  std::uint64_t synced_sequence_ = 0;
  bool has_new_files_ = false;
  bool needs_settling_ = false;
  bool has_failed_sync_ = false;
  bool is_closed_ = false;
};

}  // namespace nearfs::cache
