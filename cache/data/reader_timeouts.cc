#include "cache/data/reader_timeouts.h"

#include "cache/data/fetch.h"

namespace nearfs::cache {
namespace {

// How long a prefetched page stays in memory for its reader. By then it is mostly on the cache
// disk, where a slow reader finds it.
constexpr std::chrono::seconds kReaderTimeout{5};

}  // namespace

void ReaderTimeouts::start(const ContentRef& content, PageSpan pages) {
  ReaderLock reading(content->mutex);
  const std::uint64_t claimed_until = content->claimed_until;
  reading.unlock();
  const MutexLock lock(mutex_);
  unclaimed_.push_back({content, pages, clock_.steady(), claimed_until});
  expiry_.run_within(kReaderTimeout);
}

// A page that the cache disk lacks would have to be fetched again. So it waits for a slow reader
// that is still drawing nearer, and for one that has yet to come while the content is held for it.
bool ReaderTimeouts::keep_if_still_expected(Content& content, const Unclaimed& unclaimed) {
  const MutexLock lock(content.mutex);
  const bool is_expected =
      content.held || (content.claimed_until != unclaimed.claimed_until &&
                       content.claimed_until < content.format.bytes_of(unclaimed.pages.end).begin);
  bool keeps_any = false;
  for (auto ahead = content.awaiting_reader.lower_bound(unclaimed.pages.first);
       ahead != content.awaiting_reader.end() && ahead->first < unclaimed.pages.end;) {
    const bool keeps =
        is_expected && pages_.missing(content, ahead->first).overlaps(ahead->second->range);
    keeps_any = keeps_any || keeps;
    ahead = keeps ? std::next(ahead) : content.awaiting_reader.erase(ahead);
  }
  return keeps_any;
}

TimedTask::Again ReaderTimeouts::expire() {
  const SteadyTime fetched_before = clock_.steady() - kReaderTimeout;
  MutexLock lock(mutex_);
  while (!unclaimed_.empty() && unclaimed_.front().since <= fetched_before) {
    const Unclaimed oldest = std::move(unclaimed_.front());
    unclaimed_.pop_front();
    lock.unlock();
    if (const ContentRef content = oldest.content.lock();
        content && keep_if_still_expected(*content, oldest))
      start(content, oldest.pages);
    lock.lock();
  }
  if (unclaimed_.empty()) return std::nullopt;
  // At most once a second, however many fetches expire.
  return std::max<Duration>(unclaimed_.front().since - fetched_before, std::chrono::seconds(1));
}

}  // namespace nearfs::cache
