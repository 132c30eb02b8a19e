#include "cache/data/content_reader.h"

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

// Abandoned streams leave ranges in Content::read_ahead. This bounds them.
constexpr std::size_t kMostReadAheadRanges = 64;

}  // namespace

// All ranges are counted from the file's start.
struct ContentReader::Progress {
  ByteRange range;
  std::span<char> into;
  RangeSet missing;

  std::span<char> place_of(ByteRange part) const { return part.relative_to(range.begin).of(into); }

  // Takes what is known of a page that begins at `start`, over whatever was there.
  void take(std::uint64_t start, std::span<const char> bytes, const RangeSet& known) {
    for (const ByteRange in_page : known.ranges()) {
      const ByteRange part = ByteRange::at(start + in_page.begin, in_page.size()).within(range);
      if (part.empty()) continue;
      const std::span<const char> source = part.relative_to(start).of(bytes);
      if (source.data() != place_of(part).data()) copy_bytes(source, place_of(part).data());
      missing.remove(part);
    }
  }
};

Result<ReadOutcome> ContentReader::read(const ContentRef& content, const ReadRequest& request) {
  ReaderLock lock(content->mutex);
  if (content->retired) return fail(Abort::kContentRetired);
  const ByteRange range =
      ByteRange::at(request.offset, request.into.size()).within({0, content->tag.size});
  const bool has_read_ahead = !content->read_ahead.empty() || !content->awaiting_reader.empty();
  const bool is_first = content->is_unread;
  lock.unlock();
  if (is_first) fetcher_.note_first_reader(content);

  Progress progress{.range = range, .into = request.into, .missing = RangeSet(range)};
  const PageSpan pages = content->format.pages_of(range);
  for (PageIndex page = pages.first; page < pages.end; ++page) copy_cached(content, page, progress);

  std::uint64_t passed_bytes = 0;
  RangeSet hits(range);
  hits.remove(progress.missing);
  if (!progress.missing.empty()) {
    const FetchSource source = NEARFS_TRY(request.open_source());
    if (content->is_retired()) return fail(Abort::kContentRetired);
    NEARFS_TRY(fetch_missing(content, source, request, progress));
    passed_bytes = progress.missing.size();
    if (passed_bytes > 0) {
      const IoGate::Turn turn = fetcher_.take_turn(*content, passed_bytes);
      NEARFS_TRY(read_missing(*source.file, progress));
    }
  }
  if (has_read_ahead) claim_read_ahead(*content, range, hits);

  if (hits.size() < range.size()) counters_.add(&Traffic::miss_bytes, range.size() - hits.size());
  counters_.add(&Traffic::hit_bytes, hits.size());
  return ReadOutcome{
      .size = progress.range.size(), .passed_bytes = passed_bytes, .hits = std::move(hits)};
}

ContentReader::Sources ContentReader::sources_of(Content& content, PageIndex page,
                                                 ByteRange wanted) {
  Sources sources;
  const ReaderLock lock(content.mutex);
  if (content.retired) return sources;
  if (const auto staged = content.staged.find(page); staged != content.staged.end()) {
    sources.in_memory = staged->second.image;
  } else if (const auto ahead = content.awaiting_reader.find(page);
             ahead != content.awaiting_reader.end()) {
    sources.in_memory = ahead->second->image_of(page);
  }
  if (!sources.in_memory || !sources.in_memory->known.covers(wanted))
    sources.stored = contents_.page_tag(content, page);
  return sources;
}

void ContentReader::copy_cached(const ContentRef& content, PageIndex page, Progress& progress) {
  constexpr int kAttempts = 3;
  const ByteRange bytes = content->format.bytes_of(page);
  const ByteRange wanted = content->format.part_in(page, progress.range);
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    const auto [staged, tag] = sources_of(*content, page, wanted);
    const RangeSet valid = tag ? tag->valid(content->format).within(wanted) : RangeSet();
    if (tag && !valid.empty()) {
      thread_local std::vector<char> scratch;
      const ByteRange stored = ByteRange::at(bytes.begin, tag->length);
      const bool fits = stored.within(progress.range) == stored;
      if (!fits && scratch.size() < tag->length) scratch.resize(tag->length);
      const std::span<char> buffer = fits ? progress.place_of(stored) : std::span(scratch);
      // A load that fails leaves anything in the buffer.
      progress.missing.add(stored.within(progress.range));
      const Result<PageLoad> loaded = pages_.load(content, page, *tag, buffer, wanted);
      if (loaded == PageLoad::kTagChanged) continue;
      if (loaded) progress.take(bytes.begin, buffer, valid);
    }
    if (staged) progress.take(bytes.begin, staged->bytes, staged->known);
    return;
  }
}

Result<> ContentReader::fetch_missing(const ContentRef& content, const FetchSource& source,
                                      const ReadRequest& request, Progress& progress) {
  const PageFormat format = content->format;
  FetchParts fetches;
  if (request.admit) {
    RangeSet wanted;
    for (const ByteRange range : progress.missing.ranges()) {
      wanted.add(request.widen ? round_out(request.widen(range), format.sector_size())
                               : round_out(range, format.page_size));
    }
    fetches = fetcher_.fetch(content, wanted, source, FetchKind::kDemand, progress.range.end);
  } else {
    fetches = fetcher_.join(*content, progress.missing);
  }
  // What no fetch brings has been cached since it was looked for, if it is admitted.
  RangeSet unfetched = progress.missing;
  for (const FetchPart& part : fetches) unfetched.remove(part.bytes);
  for (const ByteRange range : unfetched.ranges()) {
    const PageSpan pages = format.pages_of(range);
    for (PageIndex page = pages.first; page < pages.end; ++page)
      copy_cached(content, page, progress);
  }
  for (const auto& [fetch, bytes] : fetches) {
    RangeSet needed;
    for (const ByteRange range : bytes.ranges()) needed.add(progress.missing.within(range));
    if (needed.empty()) continue;
    const Result<> outcome = fetch->wait();
    // A prefetch may have failed beyond this reader's bytes, so it then reads those by itself.
    if (!outcome && fetch->kind != FetchKind::kDemand && !failed_with(outcome, EINTR)) continue;
    NEARFS_TRY(outcome);
    for (const ByteRange range : needed.ranges()) {
      const PageSpan pages = format.pages_of(range);
      for (PageIndex page = pages.first; page < pages.end; ++page) {
        const PageImageRef image = fetch->image_of(page);
        progress.take(format.bytes_of(page).begin, image->bytes,
                      image->known.within(format.part_in(page, range)));
      }
    }
  }
  return {};
}

Result<> ContentReader::read_missing(OriginFile& file, Progress& progress) {
  for (const ByteRange range : progress.missing.ranges()) {
    const std::span<char> place = progress.place_of(range);
    const std::size_t count = NEARFS_TRY(file.read({&place, 1}, range.begin));
    if (count < range.size()) {
      progress.range.end = range.begin + count;
      break;
    }
  }
  return {};
}

// Prefetched bytes that are read for the first time are no hits, and need not stay in memory.
void ContentReader::claim_read_ahead(Content& content, ByteRange range, RangeSet& hits) {
  const MutexLock lock(content.mutex);
  for (const ByteRange ahead : content.read_ahead.ranges()) {
    const PageSpan used = content.format.pages_of(ahead.within(range));
    if (used.count() > 0 && !content.was_fetched_at_open)
      pages_.mark(content, used, policy::Usage::kHit);
  }
  if (content.read_ahead.overlaps(range)) content.claimed_until = range.end;
  hits.remove(content.read_ahead);
  content.read_ahead.remove(range);
  if (content.read_ahead.ranges().size() > kMostReadAheadRanges) content.read_ahead = {};

  // A page stays until all of it has been read, since its parts can be read in any order.
  const PageSpan pages = content.format.pages_of(range);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    const ByteRange bytes = content.format.bytes_of(page);
    RangeSet read(bytes);
    read.remove(content.read_ahead);
    if (read.covers(bytes)) content.awaiting_reader.erase(page);
  }
}

}  // namespace nearfs::cache
