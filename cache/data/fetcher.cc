#include "cache/data/fetcher.h"

#include "cache/data/transfer.h"
#include "config/units.h"

namespace nearfs::cache {
namespace {

// Large enough to make the round trip cheap, small enough that the first reader does not wait long.
constexpr std::uint64_t kLargestFetch = config::kMiB;
constexpr std::size_t kMostPrefetches = 48;
// The tenants divide those, but each may have this many.
constexpr std::size_t kFewestPrefetches = 4;

// Prefetches take only half of the staging memory. The rest is for staging them when they come, and
// for fetches that readers wait for.
constexpr std::uint64_t kStagingPerPrefetchedByte = 2;
// Data that is not stored may wait long for its reader, so it takes only a quarter.
constexpr std::uint64_t kStagingPerWaitingByte = 4;

bool awaits_reader(FetchKind kind) {
  return kind == FetchKind::kAhead || kind == FetchKind::kAtOpen ||
         kind == FetchKind::kBeforeOpen || kind == FetchKind::kAheadUncached;
}

// A prefetched page's reader may have come for it already.
policy::Usage usage_on_arrival(const Content& content, const Fetch& fetch, PageIndex page)
    REQUIRES(content.mutex) {
  if (fetch.kind == FetchKind::kDemand || fetch.kind == FetchKind::kAtOpen)
    return policy::Usage::kFetch;
  const bool is_unread =
      fetch.kind == FetchKind::kFill ||
      content.read_ahead.covers(content.format.bytes_of(page).within(fetch.range));
  return is_unread ? policy::Usage::kPrefetch : policy::Usage::kPrefetchHit;
}

// Returns whether the page was the fetch's.
template <typename Map>
bool unregister_fetch(Map& by_page, PageIndex page, const FetchRef& fetch) {
  for (auto [listed, end] = by_page.equal_range(page); listed != end; ++listed) {
    if (listed->second != fetch) continue;
    by_page.erase(listed);
    return true;
  }
  return false;
}

void add_part(FetchParts& parts, const FetchRef& fetch, const RangeSet& bytes) {
  auto part = std::ranges::find(parts, fetch, &FetchPart::fetch);
  if (part == parts.end()) part = parts.insert(part, {fetch});
  part->bytes.add(bytes);
}

// Splits the ranges at the ends of pages.
std::vector<std::pair<PageIndex, ByteRange>> cut_into_pages(PageFormat format,
                                                            const RangeSet& ranges) {
  std::vector<std::pair<PageIndex, ByteRange>> pieces;
  for (const ByteRange range : ranges.ranges()) {
    const PageSpan pages = format.pages_of(range);
    for (PageIndex page = pages.first; page < pages.end; ++page)
      pieces.emplace_back(page, range.within(format.bytes_of(page)));
  }
  return pieces;
}

}  // namespace

Fetcher::Fetcher(PageStore& pages, PageWriter& writer, Admitter& admitter, Stager& stager, Qos& qos,
                 Scheduler& scheduler)
    : pages_(pages),
      writer_(writer),
      admitter_(admitter),
      stager_(stager),
      qos_(qos),
      timeouts_(pages, scheduler) {
  while (lanes_.size() <= std::numeric_limits<std::underlying_type_t<Partition>>::max())
    lanes_.emplace_back(scheduler.work);
}

std::optional<FetchParts> Fetcher::prefetch(const ContentRef& content, ByteRange range,
                                            const FetchSource& source, FetchKind kind) {
  const std::uint64_t staging_per_byte =
      kind == FetchKind::kBeforeOpen ? kStagingPerWaitingByte : kStagingPerPrefetchedByte;
  if (!may_prefetch(*content) || !has_memory_for(range.size(), staging_per_byte))
    return std::nullopt;
  ByteRange wanted = round_out(range, content->format.sector_size());
  // A stream goes on to the rest of its page.
  if (kind == FetchKind::kAhead || kind == FetchKind::kAheadUncached)
    wanted.end = round_up(wanted.end, content->format.page_size);
  return fetch(content, RangeSet(wanted), source, kind);
}

IoGate::Turn Fetcher::take_turn(Content& content, std::uint64_t bytes) {
  ReaderLock lock(content.mutex);
  Tenant& tenant = qos_.tenants.of(content.tag.tenant);
  const Level level = content.tag.level;
  lock.unlock();
  return {qos_.origin_gate(content.file), tenant, level, bytes};
}

bool Fetcher::has_memory_for(std::uint64_t bytes, std::uint64_t staging_per_byte) const {
  const std::uint64_t staged = stager_.used_bytes();
  return staged == 0 || (staged + bytes) * staging_per_byte <= stager_.limit_bytes();
}

bool Fetcher::may_prefetch(Content& content) {
  ReaderLock reading(content.mutex);
  const TenantId tenant = qos_.tenants.of(content.tag.tenant).id;
  reading.unlock();
  Lane& lane = lane_of(content);
  const MutexLock lock(lane.mutex);
  const auto own = lane.prefetches.find(tenant);
  return own == lane.prefetches.end() ||
         own->second < std::max(kMostPrefetches / lane.prefetches.size(), kFewestPrefetches);
}

RangeSet Fetcher::unfetched(const Content& content, PageIndex page, ByteRange wanted,
                            FetchKind kind, FetchParts& found) {
  if (content.retired) return {};
  RangeSet missing = pages_.missing(content, page).within(wanted);
  const auto rely_on = [&](const FetchRef& fetch) {
    if (!missing.overlaps(fetch->range)) return;
    add_part(found, fetch, missing.within(fetch->range));
    missing.remove(fetch->range);
  };
  // A fill cannot rely on a fetch that will not store the page, or that has already ended.
  for (auto [listed, end] = content.fetches.equal_range(page); listed != end; ++listed) {
    const FetchRef& fetch = listed->second;
    if (kind != FetchKind::kFill ||
        (fetch->kind != FetchKind::kAheadUncached && fetch != content.held))
      rely_on(fetch);
  }
  const auto ahead = content.awaiting_reader.find(page);
  if (kind != FetchKind::kFill && ahead != content.awaiting_reader.end()) rely_on(ahead->second);
  return missing;
}

FetchParts Fetcher::join(Content& content, const RangeSet& wanted) {
  FetchParts found;
  const ReaderLock lock(content.mutex);
  for (const auto& [page, range] : cut_into_pages(content.format, wanted))
    unfetched(content, page, range, FetchKind::kDemand, found);
  return found;
}

bool Fetcher::lacks(Content& content, ByteRange range) {
  FetchParts found;
  const PageSpan pages = content.format.pages_of(range);
  const ReaderLock lock(content.mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!unfetched(content, page, range, FetchKind::kAhead, found).empty()) return true;
  }
  return false;
}

FetchParts Fetcher::fetch(const ContentRef& content, const RangeSet& wanted,
                          const FetchSource& source, FetchKind kind, std::uint64_t asked_until) {
  FetchParts found;
  std::vector<FetchRef> started;
  MutexLock lock(content->mutex);
  for (const auto& [page, part] : cut_into_pages(content->format, wanted)) {
    const ByteRange range = unfetched(*content, page, part, kind, found).hull();
    if (range.empty()) continue;
    if (started.empty() || started.back()->range.end != range.begin ||
        started.back()->range.size() + range.size() > kLargestFetch) {
      started.push_back(std::make_shared<Fetch>(
          ByteRange::at(range.begin, 0), page, kind, &qos_.tenants.of(content->tag.tenant),
          content->tag.level, source.is_streamed,
          source.is_always_stored || kind == FetchKind::kFill, asked_until));
    }
    started.back()->range.end = range.end;
    add_part(found, started.back(), RangeSet(range));
    content->fetches.emplace(page, started.back());
    if (!awaits_reader(kind)) continue;
    content->awaiting_reader[page] = started.back();
    content->read_ahead.add(range);
    content->was_fetched_at_open = kind == FetchKind::kAtOpen;
    if (kind == FetchKind::kAtOpen || kind == FetchKind::kBeforeOpen) content->is_unread = true;
  }
  lock.unlock();
  Lane& lane = lane_of(*content);
  for (const FetchRef& fetch : started) {
    if (kind != FetchKind::kDemand) {
      const MutexLock counting(lane.mutex);
      ++lane.prefetches[fetch->tenant->id];
      fetch->charge = stager_.overdraw(fetch->range.size());
    }
    lane.fetches.submit(
        [this, content, fetch, source](const std::stop_token&) { run(content, fetch, source); });
  }
  return found;
}

void Fetcher::run(const ContentRef& content, const FetchRef& running, const FetchSource& source) {
  Fetch& fetch = *running;
  Transfer transfer(*content, fetch, source, qos_.origin_gate(content->file));
  Result<bool> is_whole = transfer.read();
  if (source.is_right_file && !source.is_right_file()) is_whole = fail(ESTALE);
  MutexLock lock(mutex_);
  const std::uint64_t arrival = next_arrival_++;
  arrived_.insert(arrival);
  lock.unlock();
  if (awaits_reader(fetch.kind)) timeouts_.start(content, content->format.pages_of(fetch.range));
  // Before anyone hears of a failure, or their next attempt would join this one.
  if (!is_whole) finish(content, running, false);
  // Readers go on now. The check decides only whether the bytes may be kept.
  fetch.arrived.set_value(is_whole ? Result<>() : fail(is_whole.error()));

  if (fetch.kind == FetchKind::kFill) fetch.charge = {};  // staging counts it from here
  const bool is_good = is_whole && transfer.check() && *is_whole;
  transfer.share(is_good);  // first, since staging may wait for room, and other hosts for this
  if (is_whole && !(is_good && hold_for_first_reader(*content, running)))
    finish(content, running, is_good);
  if (fetch.kind != FetchKind::kDemand) {
    Lane& lane = lane_of(*content);
    const MutexLock counting(lane.mutex);
    if (--lane.prefetches[fetch.tenant->id] == 0) lane.prefetches.erase(fetch.tenant->id);
  }
  lock.lock();
  arrived_.erase(arrival);
  staged_.notify_all();
}

// In a full cache, files that are stored ahead of their reader would evict one another before it
// came, and the eviction policy would take their arrival for a use.
bool Fetcher::hold_for_first_reader(Content& content, const FetchRef& fetch) {
  if (fetch->kind != FetchKind::kBeforeOpen ||
      admitter_.has_idle_room(fetch->range.size(), content.format))
    return false;
  const MutexLock lock(content.mutex);
  if (!content.is_unread || fetch->is_always_stored || content.held || content.retired ||
      content.favoured || content.tag.has_pin())
    return false;
  content.held = fetch;
  return true;
}

void Fetcher::note_first_reader(const ContentRef& content) {
  MutexLock lock(content->mutex);
  content->is_unread = false;
  const FetchRef held = std::exchange(content->held, nullptr);
  lock.unlock();
  if (held) finish(content, held, true);
}

void Fetcher::finish(const ContentRef& content, const FetchRef& fetch, bool is_good) {
  const PageFormat format = content->format;
  const PageSpan pages = format.pages_of(fetch->range);
  RangeSet kept;
  if (is_good && fetch->kind != FetchKind::kAheadUncached) {
    kept = fetch->is_always_stored ? RangeSet(fetch->range)
                                   : admitter_.select(content, fetch->range, fetch->is_streamed);
  }
  std::optional<Stager::Charge> charge;
  if (!kept.empty())
    charge = pages_.reserve(*content, format.pages_of(kept.hull()), fetch->range.end);
  const bool may_wait = has_memory_for(fetch->range.size(), kStagingPerWaitingByte);
  MutexLock lock(content->mutex);
  bool awaits = false;
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!is_good) unregister_fetch(content->awaiting_reader, page, fetch);
    if (!unregister_fetch(content->fetches, page, fetch) || !is_good) continue;
    const ByteRange bytes = format.bytes_of(page).within(fetch->range);
    const ByteRange unasked = bytes.within({fetch->asked_until, UINT64_MAX});
    if (charge && kept.overlaps(bytes)) {
      PageStore::stage(*content, page, fetch->images[page - pages.first], *charge,
                       usage_on_arrival(*content, *fetch, page));
    } else if (may_wait && !unasked.empty() &&
               content->awaiting_reader.emplace(page, fetch).second) {
      content->read_ahead.add(unasked);  // or the next read would fetch it again
      awaits = true;
    }
  }
  if (charge && !content->retired) qos_.usage.note_admitted(content->tag.admitted_by, kept.size());
  writer_.enqueue(content, pages);
  lock.unlock();
  if (!awaits) return;
  fetch->charge = stager_.overdraw(fetch->range.size());
  timeouts_.start(content, pages);
}

void Fetcher::stop() {
  for (Lane& lane : lanes_) lane.fetches.stop();
}

void Fetcher::drain() {
  MutexLock lock(mutex_);
  const std::uint64_t end = next_arrival_;
  staged_.wait(lock,
               [&]() REQUIRES(mutex_) { return arrived_.empty() || *arrived_.begin() >= end; });
}

}  // namespace nearfs::cache
