// Fills a content for the cache's own sake: for a pin, for warming, or under `prefetch: whole`.
// Thread-safe.
#pragma once

#include "cache/data/fetcher.h"

namespace nearfs::cache {

// Told of each stretch that is done, and of how much of it had to be fetched.
using FillProgress = std::function<void(std::uint64_t bytes, std::uint64_t fetched)>;

class Filler {
 public:
  Filler(Fetcher& fetcher, Executor& executor) : fetcher_(fetcher), fills_(executor, 4) {}

  // Fetches all of it, unless that is under way or too many files are waiting their turn.
  void fill_in_background(const ContentRef& content, const FetchSource& source);
  // Fetches the ranges as fast as staging takes them, and returns once every byte has arrived. May
  // fail with Abort::kStopped or Abort::kContentRetired.
  Result<> fill(const ContentRef& content, const RangeSet& ranges, const FetchSource& source,
                const std::stop_token& stop, const FillProgress& progress);
  // Stops the fills in the background, and waits for them.
  void stop() { fills_.stop(); }

 private:
  Fetcher& fetcher_;
  TaskGroup fills_;
};

}  // namespace nearfs::cache
