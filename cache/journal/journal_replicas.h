// One journal's or change log's files on each device that has them: the cache's disk, and perhaps a
// mirror. Writes go to all of them, and a read to the first that is undamaged. Not thread-safe, but
// a copy can be synced while the original goes on.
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

  Result<> create_logs() const;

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
  // Writes the piece again to each device on which it is damaged. Fails with Abort::kDamaged if it
  // is on all.
  Result<> mend(const Piece& piece) const;
  // Writes `bytes`, which belong at `offset` of the file, at `start` of the segment.
  Result<std::vector<Extent>> write(std::span<const char> bytes, std::uint64_t offset,
                                    Segment segment, std::uint64_t start);
  // To all logs or to none. If `forced` it cannot fail: a replica that does is abandoned.
  Result<> append(const JournalEntry& entry, bool forced);
  Result<> append_frame(std::string_view frame, bool forced);
  // Syncs `segments` and the logs. `sequence` is the last entry whose data is then durable, if
  // known.
  Result<> sync(const std::set<Segment>& segments, bool has_new_files,
                std::optional<std::uint64_t> sequence) const;
  // Syncs `segments`, and replaces each log with `frames`, which end with entry `sequence`. If it
  // fails, no log has changed.
  Result<> replace_logs(std::string_view frames, std::uint64_t sequence,
                        const std::set<Segment>& segments);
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
  bool has_failed_sync_ = false;
};

}  // namespace nearfs::cache
