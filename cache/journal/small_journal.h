// Where the journal of a small file lies: in one row of its origin's change log, with no file of
// its own. Each change writes the whole row again, so only the last has to be read at a mount. Not
// thread-safe.
//
// Its extents differ from those of a journal in files: Piece::offset counts the row's pieces, and
// the checksums are the log's business.
#pragma once

#include "cache/journal/change_log.h"
#include "cache/journal/journal_log.h"

namespace nearfs::cache {

class SmallJournal {
 public:
  // The row's value. Its fields are part of the format. An empty value is a journal that is being
  // deleted.
  struct Value {
    JournalEntry state;  // all of it, as one entry, without the origin's path
    Segment head = 0;
    WallTime written_at;

    static auto fields(auto& self, auto& visit) {
      return visit(self.state, self.head, self.written_at);
    }
  };

  SmallJournal(ChangeLog& log, JournalId id) : log_(&log), id_(id) {}
  // For a row that was found in the log.
  SmallJournal(ChangeLog& log, JournalId id, const LogRow& row, bool holds_intent,
               ChangeLog::Position position);

  ChangeLog& log() const { return *log_; }
  ChangeLog::Position position() const { return position_; }
  std::uint64_t disk_bytes() const { return row_bytes_; }
  // Whether it stays small with one more extent of that size, beside those that it has.
  bool has_room_for(std::uint64_t bytes, std::size_t extents) const;

  // The extents that `bytes` at `offset` of the file will be, once put() has had them.
  std::vector<Extent> extents_for(std::uint64_t bytes, std::uint64_t offset, Segment segment) const;
  Result<> put(const JournalState& state, Segment head, WallTime now, std::span<const char> data,
               bool forced);
  Result<> read_piece(const Piece& piece, std::span<char> into) const;
  Result<std::uint64_t> repair() const { return log_->repair(key()); }

  // Whether a later mount could find a DestageIntent in the row.
  bool may_hold_intent() const { return may_hold_intent_; }
  // Makes sure that no later mount finds the journal, but keeps its data until erase().
  Result<> annul();
  void erase();

 private:
  RowKey key() const { return {RowKey::Kind::kJournal, std::to_underlying(id_)}; }

  ChangeLog* log_;
  JournalId id_;
  ChangeLog::Position position_{};
  std::uint32_t pieces_ = 0;
  std::uint32_t data_bytes_ = 0;
  std::uint32_t row_bytes_ = 0;
  bool may_hold_intent_ = false;
};

}  // namespace nearfs::cache
