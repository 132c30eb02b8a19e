#include "cache/data/fetcher.h"

#include <numeric>

#include "cache/data/transfer.h"
#include "cache/origin/requester.h"
#include "config/units.h"

namespace nearfs::cache {
namespace {

// Large enough to make the round trip cheap, small enough that the first reader does not wait long.
constexpr std::uint64_t kLargestFetch = config::kMiB;
constexpr std::size_t kMostPrefetches = 48;
// Of those, for a tenant however many others there are.
constexpr std::size_t kFewestPrefetches = 4;
// By then a page has been written to the cache disk, and a slow reader finds it there.
constexpr std::chrono::seconds kReaderPatience{5};

bool awaits_reader(FetchKind kind) {
  return kind == FetchKind::kAhead || kind == FetchKind::kAheadUnkept;
}

// With the content's mutex held. Its reader may have come for it already.
policy::Usage usage_on_arrival(const Content& content, const Fetch& fetch, PageIndex page) {
  if (fetch.kind == FetchKind::kDemand) return policy::Usage::kFetch;
  const bool is_unread =
      fetch.kind == FetchKind::kFill ||
      content.read_ahead.covers(content.format.bytes_of(page).within(fetch.range));
  return is_unread ? policy::Usage::kPrefetch : policy::Usage::kPrefetchHit;
}

// Returns whether the page was the fetch's.
bool unregister_fetch(std::map<PageIndex, FetchRef>& by_page, PageIndex page, const Fetch& fetch) {
  const auto registered = by_page.find(page);
  if (registered == by_page.end() || registered->second.get() != &fetch) return false;
  by_page.erase(registered);
  return true;
}

}  // namespace

Result<> Fetch::wait() const {
  constexpr std::chrono::milliseconds kPause{50};
  const Requester* const requester = Requester::current();
  const SteadyTime began = steady_now();
  while (requester != nullptr && outcome.wait_for(kPause) != std::future_status::ready) {
    if (requester->has_given_up(steady_now() - began)) return fail(EINTR);
  }
  return outcome.get();
}

PageImageRef Fetch::image_of(PageIndex page) const {
  const bool has_come = outcome.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  return has_come && !images.empty() ? images[page - first_page] : nullptr;
}

std::vector<FetchRef> Fetcher::fetch(const ContentRef& content, std::span<const PageIndex> pages,
                                     const FetchSource& source) {
  return start(content, pages, source, FetchKind::kDemand);
}

std::optional<std::vector<FetchRef>> Fetcher::prefetch(const ContentRef& content, ByteRange range,
                                                       const FetchSource& source, FetchKind kind) {
  // The other half is for staging it when it comes, and for what readers are waiting for.
  const std::uint64_t staged = stager_.used_bytes();
  if (!may_prefetch(*content) ||
      (staged > 0 && staged + range.size() > stager_.limit_bytes() / 2)) {
    return std::nullopt;
  }
  const PageSpan span = content->format.pages_of(range);
  std::vector<PageIndex> pages(span.count());
  std::iota(pages.begin(), pages.end(), span.first);
  return start(content, pages, source, kind);
}

IoGate::Turn Fetcher::take_turn(Content& content, std::uint64_t bytes) {
  std::shared_lock lock(content.mutex);
  Tenant& tenant = sharing_.tenants.of(content.tag.tenant);
  const Level level = content.tag.level;
  lock.unlock();
  return {sharing_.origin_gate(content.file), tenant, level, bytes};
}

bool Fetcher::may_prefetch(Content& content) {
  std::shared_lock reading(content.mutex);
  const TenantId tenant = sharing_.tenants.of(content.tag.tenant).id;
  reading.unlock();
  Lane& lane = lane_of(content);
  const std::scoped_lock lock(lane.mutex);
  const auto own = lane.prefetches.find(tenant);
  return own == lane.prefetches.end() ||
         own->second < std::max(kMostPrefetches / lane.prefetches.size(), kFewestPrefetches);
}

RangeSet Fetcher::missing_from(const Content& content, PageIndex page) {
  RangeSet missing({0, content.format.bytes_of(page).within({0, content.tag.size}).size()});
  if (const auto staged = content.staged.find(page); staged != content.staged.end()) {
    missing.remove(staged->second.image->known);
  }
  if (missing.empty()) return missing;
  if (const std::optional<PageTag> tag = contents_.page_tag(content, page)) {
    missing.remove(tag->valid(content.format));
  }
  return missing;
}

std::vector<FetchRef> Fetcher::start(const ContentRef& content, std::span<const PageIndex> pages,
                                     const FetchSource& source, FetchKind kind) {
  std::vector<FetchRef> by_page(pages.size());
  std::vector<FetchRef> started;
  std::unique_lock lock(content->mutex);
  for (std::size_t index = 0; index < pages.size() && !content->retired; ++index) {
    const PageIndex page = pages[index];
    by_page[index] = content->fetch_of(page);
    // A fill is no better off for a page that is only in memory, waiting for its reader.
    if (kind == FetchKind::kFill && by_page[index] &&
        (by_page[index]->kind == FetchKind::kAheadUnkept || !content->fetches.contains(page))) {
      by_page[index] = nullptr;
    }
    const ByteRange hull = by_page[index] ? ByteRange{} : missing_from(*content, page).hull();
    if (hull.empty()) continue;
    const ByteRange range =
        ByteRange::at(content->format.bytes_of(page).begin + hull.begin, hull.size());
    if (started.empty() || started.back()->range.end != range.begin ||
        started.back()->range.size() + range.size() > kLargestFetch) {
      started.push_back(std::make_shared<Fetch>(ByteRange::at(range.begin, 0), page, kind,
                                                &sharing_.tenants.of(content->tag.tenant),
                                                content->tag.level));
    }
    started.back()->range.end = range.end;
    by_page[index] = content->fetches[page] = started.back();
    if (awaits_reader(kind)) {
      content->awaiting_reader[page] = started.back();
      content->read_ahead.add(range);
    }
  }
  lock.unlock();

  for (const FetchRef& fetch : started) {
    if (kind != FetchKind::kDemand) {
      const std::scoped_lock counting(lane_of(*content).mutex);
      ++lane_of(*content).prefetches[fetch->tenant->id];
      fetch->charge = stager_.overdraw(fetch->range.size());
    }
    lane_of(*content).pool->submit(
        [this, content, fetch, source] { run(content, *fetch, source); });
  }
  return by_page;
}

void Fetcher::run(const ContentRef& content, Fetch& fetch, const FetchSource& source) {
  Transfer transfer(*content, fetch, source, sharing_.origin_gate(content->file));
  const Result<bool> is_whole = transfer.read();
  std::unique_lock lock(mutex_);
  const std::uint64_t arrival = next_arrival_++;
  arrived_.insert(arrival);
  if (awaits_reader(fetch.kind)) {
    unclaimed_.push_back({content, content->format.pages_of(fetch.range), steady_now()});
  }
  lock.unlock();
  // Before anyone hears of a failure, or their next attempt would join this one.
  if (!is_whole) finish(content, fetch, false);
  // Readers go on now. The check decides only whether the bytes may be kept.
  fetch.arrived.set_value(is_whole ? Result<>() : std::unexpected(is_whole.error()));

  if (fetch.kind == FetchKind::kFill) fetch.charge = {};  // staging counts it from here
  const bool is_good = is_whole && transfer.check() && *is_whole;
  transfer.share(is_good);  // first, since staging may wait for room, and other hosts for this
  if (is_whole) finish(content, fetch, is_good);
  if (fetch.kind != FetchKind::kDemand) {
    Lane& lane = lane_of(*content);
    const std::scoped_lock counting(lane.mutex);
    if (--lane.prefetches[fetch.tenant->id] == 0) lane.prefetches.erase(fetch.tenant->id);
  }
  lock.lock();
  arrived_.erase(arrival);
  staged_.notify_all();
}

void Fetcher::finish(const ContentRef& content, const Fetch& fetch, bool is_good) {
  const PageSpan pages = content->format.pages_of(fetch.range);
  std::optional<Stager::Charge> charge;
  if (is_good && fetch.kind != FetchKind::kAheadUnkept) {
    charge = pages_.reserve(*content, pages, fetch.range.end);
  }

  const std::scoped_lock lock(content->mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!is_good) unregister_fetch(content->awaiting_reader, page, fetch);
    if (unregister_fetch(content->fetches, page, fetch) && charge) {
      PageStore::stage(*content, page, fetch.images[page - pages.first], *charge,
                       usage_on_arrival(*content, fetch, page));
    }
  }
  if (charge && !content->retired)
    sharing_.users.note_admitted(content->tag.admitted_by, fetch.range.size());
  writer_.enqueue(content, pages);
}

void Fetcher::stop_awaiting_readers() {
  const SteadyTime fetched_before = steady_now() - kReaderPatience;
  std::unique_lock lock(mutex_);
  while (!unclaimed_.empty() && unclaimed_.front().since < fetched_before) {
    const Unclaimed oldest = std::move(unclaimed_.front());
    unclaimed_.pop_front();
    lock.unlock();
    if (const ContentRef content = oldest.content.lock()) {
      const std::scoped_lock content_lock(content->mutex);
      erase_pages(content->awaiting_reader, oldest.pages);
    }
    lock.lock();
  }
}

void Fetcher::stop() {
  for (Lane& lane : lanes_) lane.pool.reset();
}

void Fetcher::drain() {
  std::unique_lock lock(mutex_);
  const std::uint64_t end = next_arrival_;
  staged_.wait(lock, [&] { return arrived_.empty() || *arrived_.begin() >= end; });
}

}  // namespace nearfs::cache
