#include "cache/data/filler.h"

#include <thread>

#include "config/units.h"

namespace nearfs::cache {
namespace {

// Each holds a descriptor at the origin.
constexpr std::size_t kMostWaitingFills = 32;
constexpr std::uint64_t kFillStep = config::kMiB;
constexpr std::size_t kStepsInFlight = 16;
constexpr std::chrono::milliseconds kStagingPause{2};

}  // namespace

void Filler::fill_in_background(const ContentRef& content, const FetchSource& source) {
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

Result<> Filler::fill(const ContentRef& content, const RangeSet& ranges, const FetchSource& source,
                      const std::stop_token& stop, const FillProgress& progress) {
  struct Step {
    ByteRange range;
    FetchParts fetches;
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

    std::optional<FetchParts> started;
    if (!range.empty() && in_flight.size() < kStepsInFlight) {
      started = fetcher_.prefetch(content, range, source, FetchKind::kFill);
    }
    if (started) {
      in_flight.push_back({range, std::move(*started)});
      offset = range.end;
    } else if (!in_flight.empty()) {
      const Step& step = in_flight.front();
      std::uint64_t fetched = 0;
      for (const auto& [fetch, bytes] : step.fetches) {
        NEARFS_TRY(fetch->outcome.get());
        fetched += bytes.size();
      }
      progress(step.range.size(), std::min(step.range.size(), fetched));
      in_flight.pop_front();
    } else if (range.empty()) {
      return {};
    } else {
      std::this_thread::sleep_for(kStagingPause);
    }
  }
}

}  // namespace nearfs::cache
