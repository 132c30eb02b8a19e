// The handles for reads that come without an OPEN, under `cache.skip_opens`. A file's readers share
// one for as long as they keep reading, so that it sees a stream as one and keeps its descriptor at
// the origin. Thread-safe.
#pragma once

#include <list>

#include "fuse/handles.h"

namespace nearfs::fuse {

class ImplicitHandles {
 public:
  using HandleRef = std::shared_ptr<FileHandle>;

  explicit ImplicitHandles(cache::Scheduler& scheduler)
      : clock_(scheduler.clock),
        expiry_(scheduler, [this](const std::stop_token&) { return close_idle(); }) {}

  // Null if it has none.
  HandleRef find(const Node& node);
  void keep(HandleRef handle);

 private:
  struct Kept {
    HandleRef handle;
    cache::SteadyTime used_at;
  };

  cache::TimedTask::Again close_idle();

  const cache::Clock& clock_;
  Mutex mutex_;
  std::list<Kept> kept_ GUARDED_BY(mutex_);  // the latest used first
  cache::TimedTask expiry_;
};

}  // namespace nearfs::fuse
