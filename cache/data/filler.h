// Fetches files, or parts of them, into the cache, as fast as staging takes them. Thread-safe.
#pragma once

#include "cache/base/task_group.h"
#include "cache/data/fetcher.h"
#include "cache/data/fill_progress.h"

namespace nearfs::cache {

class Filler {
 public:
  explicit Filler(Fetcher& fetcher) : fetcher_(fetcher) {}

  // Does nothing if that is under way, or if too many files are waiting their turn.
  void fill_in_background(const ContentRef& content, const FetchSource& source);
  // Returns once every byte of the ranges has arrived. Fails with ECANCELED if it is stopped, or if
  // the content is retired.
  Result<> fill(const ContentRef& content, const RangeSet& ranges, const FetchSource& source,
                const std::stop_token& stop, const FillProgress& progress);

  void stop() { tasks_.stop(); }

 private:
  Fetcher& fetcher_;
  TaskGroup tasks_{4};
};

}  // namespace nearfs::cache
