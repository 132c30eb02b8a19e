#include "cache/data/fetcher.h"

#include <numeric>
#include <thread>

#include "cache/base/requester.h"
#include "cache/data/transfer.h"
#include "config/units.h"

namespace nearfs::cache {
namespace {

// Large enough to make the round trip cheap, small enough that the first reader does not wait long.
constexpr std::uint64_t kLargestFetch = config::kMiB;
constexpr std::size_t kMostPrefetches = 48;
// The tenants divide those, but each may have this many.
constexpr std::size_t kFewestPrefetches = 4;
// How long a prefetched page stays in memory for its reader. By then it is on the cache disk, where
// a slow reader finds it.
constexpr std::chrono::seconds kReaderTimeout{5};

// Each holds a descriptor at the origin.
constexpr std::size_t kMostWaitingFills = 32;
constexpr std::uint64_t kFillStep = config::kMiB;
constexpr std::size_t kStepsInFlight = 16;
constexpr std::chrono::milliseconds kStagingPause{2};

bool awaits_reader(FetchKind kind) {
  return kind == FetchKind::kAhead || kind == FetchKind::kAtOpen ||
         kind == FetchKind::kAheadUncached;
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
bool unregister_fetch(std::map<PageIndex, FetchRef>& by_page, PageIndex page, const Fetch& fetch) {
  const auto registered = by_page.find(page);
  if (registered == by_page.end() || registered->second.get() != &fetch) return false;
  by_page.erase(registered);
  return true;
}

}  // namespace

Result<> Fetch::wait() const {
  constexpr std::chrono::milliseconds kPause{50};
  const Requester& requester = Requester::current();
  const SteadyTime began = steady_now();
  while (requester.gives_up && outcome.wait_for(kPause) != std::future_status::ready) {
    if (requester.has_given_up(steady_now() - began)) return fail(EINTR);
  }
  return outcome.get();
}

PageImageRef Fetch::image_of(PageIndex page) const {
  const bool has_come = outcome.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  return has_come && !images.empty() ? images[page - first_page] : nullptr;
}

Fetcher::Fetcher(ContentTable& contents, PageStore& pages, PageWriter& writer, Stager& stager,
                 Qos& qos, Scheduler& scheduler)
    : contents_(contents),
      pages_(pages),
      writer_(writer),
      stager_(stager),
      qos_(qos),
      clock_(scheduler.clock),
      expiry_(scheduler, [this](const std::stop_token&) { return stop_awaiting_readers(); }),
      fills_(scheduler.work, 4) {
  while (lanes_.size() <= std::numeric_limits<std::underlying_type_t<Partition>>::max())
    lanes_.emplace_back(scheduler.work);
}

std::optional<std::vector<FetchRef>> Fetcher::prefetch(const ContentRef& content, ByteRange range,
                                                       const FetchSource& source, FetchKind kind) {
  // Prefetches take only half of the staging memory. The rest is for staging them when they come,
  // and for fetches that readers wait for.
  const std::uint64_t staged = stager_.used_bytes();
  if (!may_prefetch(*content) ||
      (staged > 0 && staged + range.size() > stager_.limit_bytes() / 2)) {
    return std::nullopt;
  }
  const PageSpan span = content->format.pages_of(range);
  std::vector<PageIndex> pages(span.count());
  std::iota(pages.begin(), pages.end(), span.first);
  return fetch(content, pages, source, kind);
}

void Fetcher::fill_in_background(const ContentRef& content, const FetchSource& source) {
  if (fills_.unfinished() >= kMostWaitingFills) return;
  if (const MutexLock lock(content->mutex); std::exchange(content->filling, true)) return;
  fills_.submit([this, content, source](const std::stop_token& stop) {
    // Whoever reads the part that failed gets the error.
    std::ignore =
        fill(content, RangeSet(kWholeFile), source, stop, [](std::uint64_t, std::uint64_t) {});
    const MutexLock lock(content->mutex);
    content->filling = false;
  });
}

Result<> Fetcher::fill(const ContentRef& content, const RangeSet& ranges, const FetchSource& source,
                       const std::stop_token& stop, const FillProgress& progress) {
  struct Step {
    std::uint64_t bytes = 0;
    std::vector<FetchRef> fetches;
  };
  std::deque<Step> in_flight;
  std::span<const ByteRange> left = ranges.ranges();
  for (std::uint64_t offset = 0;;) {
    ReaderLock lock(content->mutex);
    if (stop.stop_requested()) return fail(Abort::kStopped);
    if (content->retired) return fail(Abort::kContentRetired);
    const std::uint64_t size = content->tag.size;
    lock.unlock();
    if (!left.empty() && offset >= left.front().end) left = left.subspan(1);
    ByteRange range = left.empty() ? ByteRange() : left.front().within({offset, size});
    range = range.within({0, round_up(range.begin + 1, kFillStep)});

    std::optional<std::vector<FetchRef>> started;
    if (!range.empty() && in_flight.size() < kStepsInFlight) {
      started = prefetch(content, range, source, FetchKind::kFill);
    }
    if (started) {
      in_flight.push_back({range.size(), std::move(*started)});
      offset = range.end;
    } else if (!in_flight.empty()) {
      const Step& step = in_flight.front();
      std::uint64_t fetched = 0;
      for (const FetchRef& fetch : step.fetches) {
        if (fetch) NEARFS_TRY(fetch->outcome.get());
        if (fetch) fetched += content->format.page_size;
      }
      progress(step.bytes, std::min(step.bytes, fetched));
      in_flight.pop_front();
    } else if (range.empty()) {
      return {};
    } else {
      std::this_thread::sleep_for(kStagingPause);
    }
  }
}

IoGate::Turn Fetcher::take_turn(Content& content, std::uint64_t bytes) {
  ReaderLock lock(content.mutex);
  Tenant& tenant = qos_.tenants.of(content.tag.tenant);
  const Level level = content.tag.level;
  lock.unlock();
  return {qos_.origin_gate(content.file), tenant, level, bytes};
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

std::vector<FetchRef> Fetcher::fetch(const ContentRef& content, std::span<const PageIndex> pages,
                                     const FetchSource& source, FetchKind kind) {
  std::vector<FetchRef> by_page(pages.size());
  std::vector<FetchRef> started;
  MutexLock lock(content->mutex);
  for (std::size_t index = 0; index < pages.size() && !content->retired; ++index) {
    const PageIndex page = pages[index];
    by_page[index] = content->fetch_of(page);
    // A fill cannot rely on a fetch that will not store the page, or that has already ended.
    if (kind == FetchKind::kFill && by_page[index] &&
        (by_page[index]->kind == FetchKind::kAheadUncached || !content->fetches.contains(page))) {
      by_page[index] = nullptr;
    }
    const ByteRange hull = by_page[index] ? ByteRange{} : missing_from(*content, page).hull();
    if (hull.empty()) continue;
    const ByteRange range =
        ByteRange::at(content->format.bytes_of(page).begin + hull.begin, hull.size());
    if (started.empty() || started.back()->range.end != range.begin ||
        started.back()->range.size() + range.size() > kLargestFetch) {
      started.push_back(std::make_shared<Fetch>(ByteRange::at(range.begin, 0), page, kind,
                                                &qos_.tenants.of(content->tag.tenant),
                                                content->tag.level));
    }
    started.back()->range.end = range.end;
    by_page[index] = content->fetches[page] = started.back();
    if (awaits_reader(kind)) {
      content->awaiting_reader[page] = started.back();
      content->read_ahead.add(range);
      content->was_fetched_at_open = kind == FetchKind::kAtOpen;
    }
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
        [this, content, fetch, source](const std::stop_token&) { run(content, *fetch, source); });
  }
  return by_page;
}

void Fetcher::run(const ContentRef& content, Fetch& fetch, const FetchSource& source) {
  Transfer transfer(*content, fetch, source, qos_.origin_gate(content->file));
  Result<bool> is_whole = transfer.read();
  if (source.is_right_file && !source.is_right_file()) is_whole = fail(ESTALE);
  MutexLock lock(mutex_);
  const std::uint64_t arrival = next_arrival_++;
  arrived_.insert(arrival);
  if (awaits_reader(fetch.kind)) {
    unclaimed_.push_back({content, content->format.pages_of(fetch.range), clock_.steady()});
    expiry_.run_within(kReaderTimeout);
  }
  lock.unlock();
  // Before anyone hears of a failure, or their next attempt would join this one.
  if (!is_whole) finish(content, fetch, false);
  // Readers go on now. The check decides only whether the bytes may be kept.
  fetch.arrived.set_value(is_whole ? Result<>() : fail(is_whole.error()));

  if (fetch.kind == FetchKind::kFill) fetch.charge = {};  // staging counts it from here
  const bool is_good = is_whole && transfer.check() && *is_whole;
  transfer.share(is_good);  // first, since staging may wait for room, and other hosts for this
  if (is_whole) finish(content, fetch, is_good);
  if (fetch.kind != FetchKind::kDemand) {
    Lane& lane = lane_of(*content);
    const MutexLock counting(lane.mutex);
    if (--lane.prefetches[fetch.tenant->id] == 0) lane.prefetches.erase(fetch.tenant->id);
  }
  lock.lock();
  arrived_.erase(arrival);
  staged_.notify_all();
}

void Fetcher::finish(const ContentRef& content, const Fetch& fetch, bool is_good) {
  const PageSpan pages = content->format.pages_of(fetch.range);
  std::optional<Stager::Charge> charge;
  if (is_good && fetch.kind != FetchKind::kAheadUncached) {
    charge = pages_.reserve(*content, pages, fetch.range.end);
  }

  const MutexLock lock(content->mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!is_good) unregister_fetch(content->awaiting_reader, page, fetch);
    if (unregister_fetch(content->fetches, page, fetch) && charge) {
      PageStore::stage(*content, page, fetch.images[page - pages.first], *charge,
                       usage_on_arrival(*content, fetch, page));
    }
  }
  if (charge && !content->retired)
    qos_.usage.note_admitted(content->tag.admitted_by, fetch.range.size());
  writer_.enqueue(content, pages);
}

TimedTask::Again Fetcher::stop_awaiting_readers() {
  const SteadyTime fetched_before = clock_.steady() - kReaderTimeout;
  MutexLock lock(mutex_);
  while (!unclaimed_.empty() && unclaimed_.front().since <= fetched_before) {
    const Unclaimed oldest = std::move(unclaimed_.front());
    unclaimed_.pop_front();
    lock.unlock();
    if (const ContentRef content = oldest.content.lock()) {
      const MutexLock content_lock(content->mutex);
      erase_pages(content->awaiting_reader, oldest.pages);
    }
    lock.lock();
  }
  if (unclaimed_.empty()) return std::nullopt;
  // At most once a second, however many fetches expire.
  return std::max<Duration>(unclaimed_.front().since - fetched_before, std::chrono::seconds(1));
}

void Fetcher::stop() {
  fills_.stop();
  for (Lane& lane : lanes_) lane.fetches.stop();
}

void Fetcher::drain() {
  MutexLock lock(mutex_);
  const std::uint64_t end = next_arrival_;
  staged_.wait(lock,
               [&]() REQUIRES(mutex_) { return arrived_.empty() || *arrived_.begin() >= end; });
}

}  // namespace nearfs::cache
