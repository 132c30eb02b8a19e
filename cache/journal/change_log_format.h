// What an origin's change log holds on disk, and replaying one that a crash or a failing disk may
// have left torn or damaged. Plain values and functions; the fields are part of the format.
#pragma once

#include <list>
#include <unordered_map>

#include "cache/journal/journal_folder.h"

namespace nearfs::cache {

struct RowKey {
  enum class Kind : std::uint8_t {
    kJournal,        // a SmallJournal, by its JournalId
    kPendingRecord,  // a PendingRecord, by its file's inode number
  };
  struct Hash {
    std::size_t operator()(RowKey key) const noexcept { return key.id; }
  };

  Kind kind{};
  std::uint64_t id = 0;

  bool operator==(const RowKey&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.kind, self.id); }
};

struct LogRow {
  std::string value;
  std::vector<Piece> pieces;  // its data, in the log's segments
  bool is_in_doubt = false;   // damage to the log may have lost a later value

  // What it takes on disk.
  std::uint64_t bytes() const;
  static std::uint64_t bytes_of(std::size_t value, std::size_t pieces, std::uint64_t data);
  static auto fields(auto& self, auto& visit) {
    return visit(self.value, self.pieces, self.is_in_doubt);
  }
};

// By key, and in the order of their last changes. A mount that takes them in that order finds a
// file's record, its journal and its neighbours close together in memory. In the order of a hash
// table, most of its time would go on cache misses.
class LogRows {
 public:
  using KeyAndRow = std::pair<const RowKey, LogRow>;

  LogRows() = default;
  LogRows(LogRows&&) = default;
  LogRows& operator=(LogRows&&) = default;

  auto begin() { return in_order_.begin(); }
  auto end() { return in_order_.end(); }
  auto begin() const { return in_order_.begin(); }
  auto end() const { return in_order_.end(); }
  bool empty() const { return in_order_.empty(); }
  // Null if there is none.
  LogRow* find(RowKey key) const;

  void reserve(std::size_t rows) { by_key_.reserve(rows); }
  void put(RowKey key, LogRow row);
  void erase(RowKey key);

 private:
  std::list<KeyAndRow> in_order_;
  std::unordered_map<RowKey, std::list<KeyAndRow>::iterator, RowKey::Hash> by_key_;
};

struct RowChange {
  RowKey key;
  std::optional<LogRow> row;  // nothing erases it

  static auto fields(auto& self, auto& visit) { return visit(self.key, self.row); }
};

// Its changes take effect together, or not at all.
struct ChangeLogEntry {
  std::uint64_t sequence = 0;  // one more than that of the entry before
  // The path of the origin's root. Only the two entries that a log file begins with have it.
  std::string origin;
  std::vector<RowChange> changes;
  // What the entry before this one changed, so that losing that one puts no other row in doubt.
  std::vector<RowKey> previous_keys;
  // Entries up to this one were synced, with their data, so any fault in them is damage.
  std::uint64_t durable_through = 0;

  static auto fields(auto& self, auto& visit) {
    return visit(self.sequence, self.origin, self.changes, self.previous_keys,
                 self.durable_through);
  }
};

struct ReplayedChanges {
  std::string origin;
  LogRows rows;
  std::uint64_t sequence = 0;
  std::uint64_t durable_through = 0;
  std::vector<RowKey> last_keys;
  std::uint64_t log_bytes = 0;
  // Entries that had been synced are missing.
  bool is_damaged = false;
  // An unsynced entry, or its data, did not reach the disk. Those before it are kept.
  bool has_lost_tail = false;
};

// Changes nothing on disk.
Result<ReplayedChanges> replay_changes(JournalFolder& folder, JournalId id,
                                       const JournalFolder::Listed& listed);

}  // namespace nearfs::cache
