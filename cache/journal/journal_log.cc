#include "cache/journal/journal_log.h"

#include "cache/journal/frames.h"

namespace nearfs::cache {
namespace {

struct ParsedLog {
  std::vector<std::optional<JournalEntry>> entries;  // nullopt for a run of garbage
  std::uint64_t durable_through = 0;
  Segment cleaned_before = 0;
};

ParsedLog parse_log(JournalId id, std::string_view bytes) {
  ParsedLog log;
  while (!bytes.empty()) {
    std::optional<JournalEntry> entry = take_entry<JournalEntry>(id, bytes);
    if (entry) {
      log.durable_through = std::max(log.durable_through, entry->durable_through);
      if (entry->cleaned) log.cleaned_before = std::max(log.cleaned_before, entry->cleaned->before);
    }
    if (entry || log.entries.empty() || log.entries.back()) log.entries.push_back(std::move(entry));
  }
  return log;
}

Result<bool> has_its_data(JournalFolder& folder, JournalId id, const JournalEntry& entry,
                          Segment cleaned_before) {
  std::vector<char> buffer;
  for (const Extent& extent : entry.extents) {
    if (extent.is_zeros() || extent.piece.segment < cleaned_before) continue;
    buffer.resize(extent.piece.length);
    const Result<> read = folder.read(id, extent.piece, buffer);
    if (failed_with(read, Abort::kDamaged)) return false;
    NEARFS_TRY(read);
  }
  return true;
}

// If a log was cut off between two entries, the only sign is data that no entry refers to.
bool has_unlogged_data(const ParsedLog& log, const JournalFolder::Listed& listed) {
  if (listed.segment_sizes.empty()) return false;
  const auto [segment, size] = *listed.segment_sizes.rbegin();
  if (size == 0 || segment < log.cleaned_before) return false;
  return std::ranges::none_of(log.entries, [&](const std::optional<JournalEntry>& entry) {
    return entry && std::ranges::any_of(entry->extents, [&](const Extent& extent) {
             return extent.piece.segment == segment &&
                    extent.piece.offset + extent.piece.length == size;
           });
  });
}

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
  if (entry.header) header = *entry.header;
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
  // The header is logged twice, so that one damaged entry does not lose the file's name.
  const JournalEntry first{.sequence = sequence,
                           .header = header,
                           .truncated_to = cut,
                           .shape = shape,
                           .has_gap = has_gap};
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

Result<Replayed> replay(JournalFolder& folder, JournalId id, const JournalFolder::Listed& listed) {
  const std::string bytes = NEARFS_TRY(folder.read_log(id));
  ParsedLog log = parse_log(id, bytes);
  log.durable_through = std::max(log.durable_through, listed.synced_through);
  Replayed result{.log_bytes = bytes.size(),
                  .next_segment = log.cleaned_before,
                  .durable_through = log.durable_through};
  JournalState& state = result.state;
  bool has_garbage = false;
  bool is_after_garbage = false;
  bool has_unsynced = false;
  for (const std::optional<JournalEntry>& entry : log.entries) {
    if (!entry) {
      has_garbage = is_after_garbage = true;
      continue;
    }
    const bool is_opening = entry->header && entry->shape;
    // Sequence numbers repeat only within a snapshot, which is synced as a whole.
    const bool misses_entries =
        std::exchange(is_after_garbage, false) && (result.has_header || !is_opening);
    if (misses_entries &&
        (state.sequence < log.durable_through || entry->sequence <= log.durable_through)) {
      state.has_gap = true;
    } else if (misses_entries) {
      result.has_lost_tail = true;
    }
    const bool is_durable = entry->sequence <= log.durable_through;
    has_unsynced = has_unsynced || (!is_durable && entry->durable_through == 0);
    if (!is_durable && !result.has_lost_tail)
      result.has_lost_tail = !NEARFS_TRY(has_its_data(folder, id, *entry, log.cleaned_before));
    // Headers count even in a lost tail: a rename is synced without the data written before it.
    state.apply(result.has_lost_tail
                    ? JournalEntry{.sequence = state.sequence, .header = entry->header}
                    : *entry);
    // A header alone lacks the file's size, so it is enough only if the gap is known. That is also
    // all that is left of an opening entry without its data.
    result.has_header = result.has_header || (is_opening && !result.has_lost_tail) ||
                        (entry->header && state.has_gap);
  }
  const bool is_cut_short = state.sequence < listed.synced_through;
  state.has_gap = state.has_gap || is_cut_short;
  result.has_lost_tail =
      result.has_lost_tail || is_cut_short || is_after_garbage || has_unlogged_data(log, listed);
  result.is_settled = !has_garbage && !has_unsynced && !result.has_lost_tail;
  return result;
}

}  // namespace nearfs::cache
