// What a journal's entries add up to. A plain value.
//
// A byte below the size is in an extent, or else at the origin if it is below the cut, or else 0.
#pragma once

#include <map>

#include "cache/write_back/journal_entry.h"

namespace nearfs::cache {

class JournalState {
 public:
  void apply(const JournalEntry& entry);
  // Entries that add up to the same, none of them large.
  std::vector<JournalEntry> snapshot() const;

  // Cut to `range`, in order.
  std::vector<Extent> extents_in(ByteRange range) const;
  std::vector<Extent> extents_before(Segment end) const;
  std::size_t extent_count() const { return extents_.size(); }
  std::uint64_t dirty_bytes() const { return dirty_bytes_; }
  std::uint64_t stored_bytes() const { return stored_bytes_; }  // without runs of zeros

  Home home;
  Shape shape;
  // The smallest size that it has had since the origin was last truncated.
  std::optional<std::uint64_t> cut;
  std::uint64_t sequence = 0;
  // Some writes are unaccounted for, so no byte can be vouched for until it is emptied.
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

}  // namespace nearfs::cache
