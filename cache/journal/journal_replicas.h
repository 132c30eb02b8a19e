// One journal's or change log's files on each device that has them: the cache's disk, and perhaps a
// mirror. Writes go to all of them, and a read to the first that is undamaged. Not thread-safe.
#pragma once

#include "cache/journal/journal_folder.h"

namespace nearfs::cache {

class JournalReplicas {
 public:
  JournalReplicas(const JournalFolders& folders, JournalId id) : id_(id) {
    for (const auto& folder : folders) replicas_.push_back({.folder = folder});
  }
  // For a journal that was found on disk.
  void adopt_log(std::uint64_t bytes, bool holds_intent);

  Result<> create_logs();

  JournalId id() const { return id_; }
  JournalFolders folders() const;
  std::uint64_t log_bytes() const { return log_bytes_; }
  // False for good once a sync has failed, and while a replica is abandoned.
  bool is_writable() const;
  void note_failed_sync() { has_failed_sync_ = true; }
  bool has_failed_sync() const { return has_failed_sync_; }
  void abandon_all();
  // Whether a later mount could find a DestageIntent in any of the logs.
  bool may_hold_intent() const;

  Result<> read_piece(const Piece& piece, std::span<char> into) const;
  // Writes the piece again to each device on which it is damaged. Returns false if it is on all.
  Result<bool> mend(const Piece& piece) const;
  // Writes `bytes`, which belong at `offset` of the file, at `start` of the segment.
  Result<std::vector<Extent>> write(std::span<const char> bytes, std::uint64_t offset,
                                    Segment segment, std::uint64_t start);
  // To all logs or to none. If `forced` it cannot fail: a replica that does is abandoned.
  Result<> append(const JournalEntry& entry, bool forced);
  Result<> append_frame(std::string_view frame, bool forced);

  // write() and create_logs() note by themselves what the next sync must cover. These two are for
  // files that were found on disk.
  void note_unsynced(Segment segment) { unsynced_segments_.insert(segment); }
  void note_new_files() { has_new_files_ = true; }
  // A sync takes three steps, so that writes can go on during the second. The first hands what is
  // unsynced to a copy, with the segments only if `with_data`.
  JournalReplicas begin_sync(bool with_data);
  // On that copy. `sequence` is the last entry whose data is then durable, if known.
  Result<> sync(std::optional<std::uint64_t> sequence) const;
  // Fails only if the sync has to be tried again. After any other failure, is_writable() is false.
  Result<> end_sync(const JournalReplicas& copy, const Result<>& synced);
  // Syncs the segments, and replaces each log with `frames`, which end with entry `sequence`. If it
  // fails, no log has changed.
  Result<> replace_logs(std::string_view frames, std::uint64_t sequence);
  // Deletes the files, or where that fails appends the frame `tombstone`, if there is one. Every
  // replica ends up abandoned.
  Result<> remove(const std::map<Segment, std::uint64_t>& segments, std::string_view tombstone);

 private:
  struct Replica {
    std::shared_ptr<JournalFolder> folder;
    bool is_abandoned = false;  // its log is no longer appended to
    bool may_hold_intent = false;
  };

  const JournalId id_;
  std::vector<Replica> replicas_;
  std::uint64_t log_bytes_ = 0;
  std::set<Segment> unsynced_segments_;
  bool has_new_files_ = false;
  bool has_failed_sync_ = false;
};

}  // namespace nearfs::cache
