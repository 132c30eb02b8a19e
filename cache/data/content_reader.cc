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
  lock.unlock();

  Progress progress{.range = range, .into = request.into, .missing = RangeSet(range)};
  const PageSpan pages = content->format.pages_of(range);
  for (PageIndex page = pages.first; page < pages.end; ++page) copy_cached(content, page, progress);

  std::uint64_t passed_bytes = 0;
  RangeSet hits(range);
  hits.remove(progress.missing);
  if (!progress.missing.empty()) {
    const FetchSource source = NEARFS_TRY(request.open_source());
    if (content->is_retired()) return fail(Abort::kContentRetired);
    NEARFS_TRY(fetch_missing(content, source, request.admit, progress));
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
    if (tag) {
      thread_local std::vector<char> scratch;
      const ByteRange stored = ByteRange::at(bytes.begin, tag->length);
      const bool fits = stored.within(progress.range) == stored;
      if (!fits && scratch.size() < tag->length) scratch.resize(tag->length);
      const std::span<char> buffer = fits ? progress.place_of(stored) : std::span(scratch);
      // A load that fails leaves anything in the buffer.
      progress.missing.add(stored.within(progress.range));
      const Result<PageLoad> loaded = pages_.load(content, page, *tag, buffer);
      if (loaded == PageLoad::kTagChanged) continue;
      if (loaded) progress.take(bytes.begin, buffer, tag->valid(content->format));
    }
    if (staged) progress.take(bytes.begin, staged->bytes, staged->known);
    return;
  }
}

Result<> ContentReader::fetch_missing(const ContentRef& content, const FetchSource& source,
                                      bool admit, Progress& progress) {
  std::vector<PageIndex> pages;
  for (const ByteRange range : progress.missing.ranges()) {
    const PageSpan span = content->format.pages_of(range);
    for (PageIndex page = span.first; page < span.end; ++page) {
      if (pages.empty() || pages.back() != page) pages.push_back(page);
    }
  }
  std::vector<FetchRef> fetches;
  if (admit) {
    fetches = fetcher_.fetch(content, pages, source, FetchKind::kDemand);
  } else {
    const ReaderLock lock(content->mutex);
    for (const PageIndex page : pages) fetches.push_back(content->fetch_of(page));
  }
  for (std::size_t index = 0; index < pages.size(); ++index) {
    const FetchRef& fetch = fetches[index];
    if (!fetch) {
      copy_cached(content, pages[index], progress);
      continue;
    }
    const Result<> outcome = fetch->wait();
    // A prefetch may have failed beyond this reader's bytes, so it then reads those by itself.
    if (!outcome && fetch->kind != FetchKind::kDemand && !failed_with(outcome, EINTR)) continue;
    NEARFS_TRY(outcome);
    const PageImageRef image = fetch->image_of(pages[index]);
    progress.take(content->format.bytes_of(pages[index]).begin, image->bytes, image->known);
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
