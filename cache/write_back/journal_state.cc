#include "cache/write_back/journal_state.h"

namespace nearfs::cache {
namespace {

Extent part_of(Extent extent, ByteRange range) {
  const ByteRange part = extent.range.within(range);
  if (!extent.is_zeros() && !part.empty())
    extent.skipped += static_cast<std::uint32_t>(part.begin - extent.range.begin);
  extent.range = part;
  return extent;
}

}  // namespace

void JournalState::apply(const JournalEntry& entry) {
  sequence = entry.sequence;
  if (entry.home) home = *entry.home;
  if (entry.cleaned) {
    for (auto extent = extents_.begin(); extent != extents_.end();) {
      extent = extent->second.piece.segment < entry.cleaned->before ? erase(extent) : ++extent;
    }
    cut = entry.cleaned->cut;
  }
  if (entry.truncated_to) {
    clear({*entry.truncated_to, UINT64_MAX});
    cut = std::min(cut.value_or(UINT64_MAX), *entry.truncated_to);
    if (*entry.truncated_to == 0) has_gap = false;
  }
  for (const Extent& extent : entry.extents) {
    clear(extent.range);
    insert(extent);
  }
  if (entry.shape) shape = *entry.shape;
  has_gap = has_gap || entry.has_gap;
}

std::vector<JournalEntry> JournalState::snapshot() const {
  constexpr std::size_t kExtentsPerEntry = 4096;
  // Twice, so that one damaged entry leaves the name of what has been lost.
  const JournalEntry first{
      .sequence = sequence, .home = home, .truncated_to = cut, .shape = shape, .has_gap = has_gap};
  std::vector<JournalEntry> entries{first, first};
  for (const auto& [begin, extent] : extents_) {
    if (entries.size() == 2 || entries.back().extents.size() == kExtentsPerEntry)
      entries.push_back({.sequence = sequence});
    entries.back().extents.push_back(extent);
  }
  return entries;
}

std::vector<Extent> JournalState::extents_in(ByteRange range) const {
  std::vector<Extent> found;
  auto extent = extents_.upper_bound(range.begin);
  if (extent != extents_.begin()) --extent;
  for (; extent != extents_.end() && extent->first < range.end; ++extent) {
    const Extent part = part_of(extent->second, range);
    if (!part.range.empty()) found.push_back(part);
  }
  return found;
}

std::vector<Extent> JournalState::extents_before(Segment end) const {
  std::vector<Extent> found;
  for (const auto& [begin, extent] : extents_) {
    if (extent.piece.segment < end) found.push_back(extent);
  }
  return found;
}

void JournalState::insert(const Extent& extent) {
  if (extent.range.empty()) return;
  extents_.emplace(extent.range.begin, extent);
  dirty_bytes_ += extent.range.size();
  if (!extent.is_zeros()) stored_bytes_ += extent.range.size();
}

JournalState::Extents::iterator JournalState::erase(Extents::iterator extent) {
  dirty_bytes_ -= extent->second.range.size();
  if (!extent->second.is_zeros()) stored_bytes_ -= extent->second.range.size();
  return extents_.erase(extent);
}

void JournalState::clear(ByteRange range) {
  auto extent = extents_.upper_bound(range.begin);
  if (extent != extents_.begin() && std::prev(extent)->second.range.end > range.begin) --extent;
  while (extent != extents_.end() && extent->first < range.end) {
    const Extent whole = extent->second;
    extent = erase(extent);
    insert(part_of(whole, {0, range.begin}));
    insert(part_of(whole, {range.end, UINT64_MAX}));
  }
}

}  // namespace nearfs::cache
