#include "fuse/invalidator.h"

namespace nearfs::fuse {
namespace {

// A page stays locked for as long as its read hangs at the origin.
constexpr std::chrono::seconds kInvalidationPatience{2};
constexpr std::chrono::milliseconds kNoticePatience{50};

}  // namespace

void Invalidator::start(fuse_session* session) {
  session_ = session;
  thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
}

void Invalidator::invalidate(const NodeRef& node) {
  const std::scoped_lock lock(mutex_);
  ++node->outdated;
  queue_.push_back(node);
  changed_.notify_all();
}

void Invalidator::forget_name(const NodeRef& folder, std::string name) {
  name_thread_->submit([this, folder, name = std::move(name)] {
    fuse_lowlevel_notify_inval_entry(session_, folder->id(), name.c_str(), name.size());
  });
}

void Invalidator::invalidate_attributes(const Node& node) const {
  fuse_lowlevel_notify_inval_inode(session_, node.id(), -1, 0);
}

void Invalidator::invalidate_listing(const Node& folder) const {
  fuse_lowlevel_notify_inval_inode(session_, folder.id(), 0, 0);
}

void Invalidator::wait_until_clean(const Node& node) {
  if (!node.is_stale() || node.page_cache_opens == 0) return;
  const std::uint64_t awaited = node.outdated;
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, kInvalidationPatience, [&] { return node.cleaned >= awaited; });
}

void Invalidator::wait_until_noticed(const Node& node) {
  const std::uint64_t awaited = node.outdated;
  const cache::SteadyTime give_up_at = cache::steady_now() + kNoticePatience;
  // Once more at the end, for the notice to get from here into the kernel.
  for (bool is_done = false; !is_done;) {
    const bool waits_for_us = node.noticed > node.cleaned;
    is_done = node.noticed >= awaited || waits_for_us || cache::steady_now() > give_up_at;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

void Invalidator::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [this] { return !queue_.empty(); }) && !stop.stop_requested()) {
    NodeRef node = std::move(queue_.front());
    queue_.pop_front();
    lock.unlock();
    if (const std::uint64_t outdated = node->outdated; node->cleaned != outdated) {
      node->noticed = outdated;
      fuse_lowlevel_notify_inval_inode(session_, node->id(), 0, 0);
      node->cleaned = outdated;
    }
    node.reset();
    lock.lock();
    changed_.notify_all();
  }
}

}  // namespace nearfs::fuse
