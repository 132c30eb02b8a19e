// Tells the kernel to drop what it has cached of a node. Thread-safe.
//
// Dropping a page waits for its lock, which a request that we have yet to answer may hold. So that
// is done on a thread of its own, which holds no lock of ours.
#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "cache/base/worker_pool.h"
#include "fuse/node_table.h"

namespace nearfs::fuse {

class Invalidator {
 public:
  void start(fuse_session* session);
  // While requests are still being answered.
  void stop() {
    thread_ = {};
    name_thread_.reset();
  }

  // Neither blocks.
  void invalidate(const NodeRef& node);
  void forget_name(const NodeRef& folder, std::string name);
  // Takes no lock in the kernel that a request can hold, so any thread may do it at once.
  void invalidate_attributes(const Node& node) const;
  // For the request of the only handle that can hold a page of the folder's listing.
  void invalidate_listing(const Node& folder) const;
  // Waits, though not for ever, until open handles can no longer read old pages.
  void wait_until_clean(const Node& node);
  // Likewise, until the kernel has begun to drop them. A read of the node can wait for that.
  static void wait_until_noticed(const Node& node);

 private:
  void work(const std::stop_token& stop);

  fuse_session* session_ = nullptr;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<NodeRef> queue_;  // guarded by mutex_
  std::jthread thread_;
  // Apart, since it waits for whatever is being done in the folder.
  std::optional<cache::WorkerPool> name_thread_{std::in_place, 1};
};

}  // namespace nearfs::fuse
