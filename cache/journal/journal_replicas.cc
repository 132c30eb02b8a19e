#include "cache/journal/journal_replicas.h"

#include <ranges>

#include "cache/journal/frames.h"

namespace nearfs::cache {

void JournalReplicas::adopt_log(std::uint64_t bytes, bool holds_intent) {
  log_bytes_ = bytes;
  for (Replica& replica : replicas_) replica.may_hold_intent = holds_intent;
}

Result<> JournalReplicas::create_logs() {
  has_new_files_ = true;
  for (const Replica& replica : replicas_) NEARFS_TRY(replica.folder->create_log(id_));
  return {};
}

JournalFolders JournalReplicas::folders() const {
  JournalFolders folders;
  for (const Replica& replica : replicas_) folders.push_back(replica.folder);
  return folders;
}

bool JournalReplicas::is_writable() const {
  return !has_failed_sync_ && std::ranges::none_of(replicas_, &Replica::is_abandoned);
}

void JournalReplicas::abandon_all() {
  for (Replica& replica : replicas_) replica.is_abandoned = true;
}

bool JournalReplicas::may_hold_intent() const {
  return std::ranges::any_of(replicas_, &Replica::may_hold_intent);
}

Result<> JournalReplicas::read_piece(const Piece& piece, std::span<char> into) const {
  Result<> read;
  for (const Replica& replica : replicas_) {
    read = replica.folder->read(id_, piece, into);
    if (!failed_with(read, Abort::kDamaged)) break;
  }
  return read;
}

Result<bool> JournalReplicas::mend(const Piece& piece) const {
  std::vector<char> buffer(piece.length);
  for (const Replica& replica : replicas_) {
    if (replica.folder->read(id_, piece, buffer)) continue;
    const Result<> read = read_piece(piece, buffer);
    if (failed_with(read, Abort::kDamaged)) return false;
    NEARFS_TRY(read);
    NEARFS_TRY(replica.folder->create_folder());
    NEARFS_TRY(replica.folder->write(id_, piece.segment, buffer, piece.offset));
  }
  return true;
}

Result<std::vector<Extent>> JournalReplicas::write(std::span<const char> bytes,
                                                   std::uint64_t offset, Segment segment,
                                                   std::uint64_t start) {
  has_new_files_ = has_new_files_ || start == 0;
  for (const Replica& replica : replicas_)
    NEARFS_TRY(replica.folder->write(id_, segment, bytes, start));
  unsynced_segments_.insert(segment);
  std::vector<Extent> extents;
  for (std::size_t done = 0; done < bytes.size(); done += Piece::kLargest) {
    const auto part =
        bytes.subspan(done, std::min<std::size_t>(bytes.size() - done, Piece::kLargest));
    Piece piece{.segment = segment,
                .offset = static_cast<std::uint32_t>(start + done),
                .length = static_cast<std::uint32_t>(part.size())};
    piece.checksum = piece_checksum(id_, piece, part);
    extents.push_back({.range = ByteRange::at(offset + done, part.size()), .piece = piece});
  }
  return extents;
}

Result<> JournalReplicas::append(const JournalEntry& entry, bool forced) {
  NEARFS_TRY(append_frame(frame_entry(id_, entry), forced));
  for (Replica& replica : replicas_) {
    if (entry.header && !replica.is_abandoned)
      replica.may_hold_intent = entry.header->intent.has_value();
  }
  return {};
}

Result<> JournalReplicas::append_frame(std::string_view frame, bool forced) {
  for (Replica& replica : replicas_) {
    if (replica.is_abandoned) continue;
    const Result<> written = replica.folder->append_log(id_, frame, log_bytes_);
    if (written) continue;
    if (forced) {
      replica.is_abandoned = true;
      continue;
    }
    if (&replica != &replicas_.front()) replicas_.front().folder->cut_log(id_, log_bytes_);
    return written;
  }
  log_bytes_ += frame.size();
  return {};
}

JournalReplicas JournalReplicas::begin_sync(bool with_data) {
  JournalReplicas copy = *this;
  (with_data ? unsynced_segments_ : copy.unsynced_segments_).clear();
  has_new_files_ = false;
  return copy;
}

Result<> JournalReplicas::sync(std::optional<std::uint64_t> sequence) const {
  Result<> synced;
  for (const Replica& replica : replicas_) {
    if (replica.is_abandoned) continue;
    const Result<> one = replica.folder->sync(id_, unsynced_segments_, has_new_files_);
    if (!one) synced = one;
    if (one && !has_failed_sync_) replica.folder->mark_as_synced(id_, sequence);
  }
  return synced;
}

Result<> JournalReplicas::end_sync(const JournalReplicas& copy, const Result<>& synced) {
  if (!failed_with(synced, EMFILE, ENFILE)) {
    if (!synced) note_failed_sync();
    return {};
  }
  unsynced_segments_.insert(copy.unsynced_segments_.begin(), copy.unsynced_segments_.end());
  has_new_files_ = has_new_files_ || copy.has_new_files_;
  return synced;
}

Result<> JournalReplicas::replace_logs(std::string_view frames, std::uint64_t sequence) {
  for (const Replica& replica : replicas_) {
    const Result<> synced = replica.folder->sync_segments(id_, unsynced_segments_);
    has_failed_sync_ = has_failed_sync_ || (!synced && !failed_with(synced, EMFILE));
    const Result<> prepared = synced ? replica.folder->prepare_log(id_, frames) : synced;
    if (prepared) continue;
    for (const Replica& any : replicas_) any.folder->drop_prepared_log(id_);
    return prepared;
  }
  for (Replica& replica : replicas_) {
    // After a failure it has the old log or the new, so the log's end is unknown.
    replica.is_abandoned = !replica.folder->replace_log(id_);
    if (!replica.is_abandoned) replica.folder->mark_as_synced(id_, sequence);
  }
  log_bytes_ = frames.size();
  unsynced_segments_.clear();
  return {};
}

Result<> JournalReplicas::remove(const std::map<Segment, std::uint64_t>& segments,
                                 std::string_view tombstone) {
  Result<> removed;
  // The mirror first: a journal that is only there is taken for one that the cache has lost.
  for (Replica& replica : std::views::reverse(replicas_)) {
    JournalFolder& folder = *replica.folder;
    const Result<> one = folder.remove(id_, segments);
    const bool is_gone =
        one || (!replica.is_abandoned && !tombstone.empty() &&
                folder.append_log(id_, tombstone, log_bytes_) && folder.sync(id_, {}, false));
    replica.is_abandoned = true;
    if (is_gone) {
      replica.may_hold_intent = false;
    } else {
      removed = one;
    }
  }
  return removed;
}

}  // namespace nearfs::cache
