// What a journal's entries add up to, and replaying a log that a crash or a failing disk may have
// left torn or damaged. Plain values and functions.
#pragma once

#include <map>

#include "cache/journal/journal_folder.h"

namespace nearfs::cache {

// What a journal's entries add up to. A plain value.
//
// A byte below the size is in an extent, or else at the origin if it is below the cut, or else 0.
class JournalState {
 public:
  void apply(const JournalEntry& entry);
  // Entries that add up to the same, none of them large.
  std::vector<JournalEntry> snapshot() const;

  // Clipped to `range`, in order.
  std::vector<Extent> extents_in(ByteRange range) const;
  std::vector<Extent> extents_before(Segment end) const;
  std::size_t extent_count() const { return extents_.size(); }
  std::uint64_t dirty_bytes() const { return dirty_bytes_; }
  std::uint64_t stored_bytes() const { return stored_bytes_; }  // without runs of zeros

  JournalHeader header;
  SizeAndTimes shape;
  // The smallest size that the file has been truncated to, if the origin has yet to follow.
  std::optional<std::uint64_t> cut;
  std::uint64_t sequence = 0;
  // Damage to the log has lost some writes, so no byte is trusted until the file is emptied.
  bool has_gap = false;

 private:
  using Extents = std::map<std::uint64_t, Extent>;  // by where they begin

  void insert(const Extent& extent);
  Extents::iterator erase(Extents::iterator extent);
  void clear(ByteRange range);

  Extents extents_;
  std::uint64_t dirty_bytes_ = 0;
  std::uint64_t stored_bytes_ = 0;
};

struct Replayed {
  JournalState state;
  bool has_header = false;
  // The whole log was replayed, and all that it says is durable.
  bool is_settled = false;
  // An unsynced write did not reach the disk. The writes before it are kept, and the rest dropped.
  bool has_lost_tail = false;
  std::uint64_t log_bytes = 0;
  Segment next_segment = 0;  // all below it have been cleaned
  std::uint64_t durable_through = 0;
};

// Changes nothing on disk.
Result<Replayed> replay(JournalFolder& folder, JournalId id, const JournalFolder::Listed& listed);

}  // namespace nearfs::cache
