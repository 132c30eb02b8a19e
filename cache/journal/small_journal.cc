#include "cache/journal/small_journal.h"

#include "cache/base/encoding.h"

namespace nearfs::cache {
namespace {

// Beyond these, files of its own cost less than writing the row again at each change.
constexpr std::uint64_t kMostSmallJournalBytes = std::uint64_t{512} << 10;
constexpr std::size_t kMostSmallJournalPieces = 64;

}  // namespace

SmallJournal::SmallJournal(ChangeLog& log, JournalId id, const LogRow& row, bool holds_intent,
                           ChangeLog::Position position)
    : log_(&log),
      id_(id),
      position_(position),
      pieces_(static_cast<std::uint32_t>(row.pieces.size())),
      row_bytes_(static_cast<std::uint32_t>(row.bytes())),
      may_hold_intent_(holds_intent) {
  for (const Piece& piece : row.pieces) data_bytes_ += piece.length;
}

bool SmallJournal::has_room_for(std::uint64_t bytes, std::size_t extents) const {
  return data_bytes_ + bytes <= kMostSmallJournalBytes &&
         std::max<std::size_t>(pieces_, extents) < kMostSmallJournalPieces;
}

std::vector<Extent> SmallJournal::extents_for(std::uint64_t bytes, std::uint64_t offset,
                                              Segment segment) const {
  std::vector<Extent> extents;
  for (std::uint64_t done = 0; done < bytes; done += Piece::kLargest) {
    const std::uint64_t length = std::min<std::uint64_t>(bytes - done, Piece::kLargest);
    extents.push_back({.range = ByteRange::at(offset + done, length),
                       .piece = {.segment = segment,
                                 .offset = pieces_ + static_cast<std::uint32_t>(extents.size()),
                                 .length = static_cast<std::uint32_t>(length)}});
  }
  return extents;
}

Result<> SmallJournal::put(const JournalState& state, Segment head, WallTime now,
                           std::span<const char> data, bool forced) {
  Value value{.state = {.sequence = state.sequence,
                        .header = state.header,
                        .truncated_to = state.cut,
                        .extents = state.extents_before(UINT32_MAX),
                        .shape = state.shape,
                        .has_gap = state.has_gap},
              .head = head,
              .written_at = now};
  value.state.header->origin.clear();  // the log has it
  const bool keeps_pieces = state.stored_bytes() > 0;
  ChangeLog::Edit edit{
      .key = key(), .value = encode(value), .keeps_pieces = keeps_pieces, .data = data};
  const std::size_t value_bytes = edit.value->size();
  position_ = NEARFS_TRY(log_->apply({&edit, 1}, forced));

  if (!keeps_pieces) pieces_ = data_bytes_ = 0;
  pieces_ += static_cast<std::uint32_t>(round_up(data.size(), Piece::kLargest) / Piece::kLargest);
  data_bytes_ += static_cast<std::uint32_t>(data.size());
  row_bytes_ = static_cast<std::uint32_t>(LogRow::bytes_of(value_bytes, pieces_, data_bytes_));
  may_hold_intent_ = may_hold_intent_ || state.header.intent;
  return {};
}

Result<> SmallJournal::read_piece(const Piece& piece, std::span<char> into) const {
  return log_->read_piece(key(), piece.offset, into);
}

Result<> SmallJournal::annul() {
  ChangeLog::Edit edit{.key = key(), .value = ""};
  NEARFS_TRY(log_->sync(NEARFS_TRY(log_->apply({&edit, 1}, true))));
  may_hold_intent_ = false;
  return {};
}

void SmallJournal::erase() {
  ChangeLog::Edit edit{.key = key()};
  position_ = log_->apply({&edit, 1}, true).value();
}

}  // namespace nearfs::cache
