// Frees the memory of prefetched pages whose reader does not come. Until then they are in their
// content's `awaiting_reader`. Thread-safe.
#pragma once

#include <deque>

#include "cache/base/scheduler.h"
#include "cache/data/page_store.h"

namespace nearfs::cache {

class ReaderTimeouts {
 public:
  ReaderTimeouts(PageStore& pages, Scheduler& scheduler)
      : pages_(pages),
        clock_(scheduler.clock),
        expiry_(scheduler, [this](const std::stop_token&) { return expire(); }) {}

  // Those pages begin to wait now.
  void start(const ContentRef& content, PageSpan pages);

 private:
  struct Unclaimed {
    std::weak_ptr<Content> content;
    PageSpan pages;
    SteadyTime since;
    std::uint64_t claimed_until = 0;  // the content's, at that time
  };

  // Returns whether any of the pages stays in memory.
  bool keep_if_still_expected(Content& content, const Unclaimed& unclaimed);
  TimedTask::Again expire();

  PageStore& pages_;
  const Clock& clock_;

  Mutex mutex_;
  std::deque<Unclaimed> unclaimed_ GUARDED_BY(mutex_);  // the oldest first

  TimedTask expiry_;
};

}  // namespace nearfs::cache
