#include "cache/journal/change_log_format.h"

#include "cache/journal/frames.h"

namespace nearfs::cache {
namespace {

void doubt_all_rows(ReplayedChanges& log) {
  log.is_damaged = true;
  for (auto& [key, row] : log.rows) row.is_in_doubt = true;
}

bool follows_without_gap(const ReplayedChanges& log, const ChangeLogEntry& entry) {
  return entry.sequence == log.sequence + 1 || !entry.origin.empty();
}

void apply_entry(ReplayedChanges& log, ChangeLogEntry& entry) {
  if (entry.sequence == log.sequence + 2 && entry.origin.empty()) {
    for (const RowKey key : entry.previous_keys) {
      log.is_damaged = true;
      if (LogRow* const row = log.rows.find(key)) row->is_in_doubt = true;
    }
  } else if (!follows_without_gap(log, entry)) {
    doubt_all_rows(log);
  }
  if (!entry.origin.empty()) log.origin = std::move(entry.origin);
  log.sequence = entry.sequence;
  log.last_keys.clear();
  for (RowChange& change : entry.changes) {
    log.last_keys.push_back(change.key);
    if (change.row) {
      log.rows.put(change.key, std::move(*change.row));
    } else {
      log.rows.erase(change.key);
    }
  }
}

Result<bool> has_new_pieces(JournalFolder& folder, JournalId id, const LogRows& rows,
                            const ChangeLogEntry& entry) {
  std::vector<char> buffer;
  for (const RowChange& change : entry.changes) {
    if (!change.row) continue;
    const LogRow* const before = rows.find(change.key);
    for (const Piece& piece : change.row->pieces) {
      if (before != nullptr && std::ranges::count(before->pieces, piece) > 0) continue;
      buffer.resize(piece.length);
      const Result<> read = folder.read(id, piece, buffer);
      if (failed_with(read, Abort::kDamaged)) return false;
      NEARFS_TRY(read);
    }
  }
  return true;
}

}  // namespace

std::uint64_t LogRow::bytes_of(std::size_t value, std::size_t pieces, std::uint64_t data) {
  constexpr std::uint64_t kFrameAndKeys = 56;
  constexpr std::uint64_t kPlaceOfPiece = 20;
  return kFrameAndKeys + value + (pieces * kPlaceOfPiece) + data;
}

std::uint64_t LogRow::bytes() const {
  std::uint64_t data = 0;
  for (const Piece& piece : pieces) data += piece.length;
  return bytes_of(value.size(), pieces.size(), data);
}

LogRow* LogRows::find(RowKey key) const {
  const auto found = by_key_.find(key);
  return found == by_key_.end() ? nullptr : &found->second->second;
}

void LogRows::put(RowKey key, LogRow row) {
  const auto [place, is_new] = by_key_.try_emplace(key);
  if (is_new) {
    place->second = in_order_.emplace(in_order_.end(), key, std::move(row));
  } else {
    place->second->second = std::move(row);
    in_order_.splice(in_order_.end(), in_order_, place->second);
  }
}

void LogRows::erase(RowKey key) {
  if (const auto place = by_key_.extract(key)) in_order_.erase(place.mapped());
}

Result<ReplayedChanges> replay_changes(JournalFolder& folder, JournalId id,
                                       const JournalFolder::Listed& listed) {
  constexpr std::size_t kUsualRowBytes = 256;
  const std::string bytes = NEARFS_TRY(folder.read_log(id));
  ReplayedChanges log{.durable_through = listed.synced_through, .log_bytes = bytes.size()};
  log.rows.reserve(bytes.size() / kUsualRowBytes);
  // These wait until it is known how far the log was synced, which a later entry may say.
  std::vector<ChangeLogEntry> latest;
  bool ends_in_garbage = false;
  for (std::string_view left = bytes; !left.empty();) {
    std::optional<ChangeLogEntry> entry = take_entry<ChangeLogEntry>(id, left);
    ends_in_garbage = !entry;
    if (!entry) continue;
    log.durable_through = std::max(log.durable_through, entry->durable_through);
    if (entry->sequence <= listed.synced_through) {
      apply_entry(log, *entry);
    } else {
      latest.push_back(std::move(*entry));
    }
  }
  for (ChangeLogEntry& entry : latest) {
    const bool is_whole =
        entry.sequence <= log.durable_through ||
        ((follows_without_gap(log, entry) || entry.sequence == log.durable_through + 1) &&
         NEARFS_TRY(has_new_pieces(folder, id, log.rows, entry)));
    log.has_lost_tail = !is_whole;
    if (!is_whole) break;
    apply_entry(log, entry);
  }
  log.has_lost_tail = log.has_lost_tail || ends_in_garbage;
  if (log.sequence < log.durable_through) doubt_all_rows(log);
  return log;
}

}  // namespace nearfs::cache
