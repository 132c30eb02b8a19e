#include "fuse/invalidator.h"

#include <thread>

namespace nearfs::fuse {
namespace {

// A page stays locked for as long as its read hangs at the origin.
constexpr std::chrono::seconds kInvalidationPatience{2};
constexpr std::chrono::milliseconds kNoticePatience{50};

}  // namespace

void Invalidator::hold(bool pages_too) {
  const MutexLock lock(mutex_);
  name_line_.is_held = true;
  page_line_.is_held = pages_too;
  released_.notify_all();
}

void Invalidator::release() {
  const MutexLock lock(mutex_);
  name_line_.is_held = page_line_.is_held = false;
  released_.notify_all();
}

std::optional<cache::SteadyTime> Invalidator::sending_since() {
  const MutexLock lock(mutex_);
  return name_line_.sending_since ? name_line_.sending_since : page_line_.sending_since;
}

void Invalidator::send(Line& line, const std::function<void()>& notice) {
  MutexLock lock(mutex_);
  released_.wait(lock, [&] { return !line.is_held; });
  line.sending_since = cache::steady_now();
  lock.unlock();
  notice();
  lock.lock();
  line.sending_since.reset();
}

void Invalidator::invalidate(const NodeRef& node) {
  ++node->outdated;
  pages_.submit([this, node](const std::stop_token& stop) {
    const std::uint64_t outdated = node->outdated;
    if (stop.stop_requested() || node->cleaned == outdated) return;
    send(page_line_, [&] {
      node->noticed = outdated;
      fuse_lowlevel_notify_inval_inode(session_, node->id(), 0, 0);
    });
    const MutexLock lock(mutex_);
    node->cleaned = outdated;
    cleaned_.notify_all();
  });
}

void Invalidator::forget_name(const NodeRef& folder, std::string name) {
  cache::Inherited<NameNotice> notice{.value = {folder->id(), std::move(name)}};
  notes_.put(notice.note, notice.value);
  submit(std::move(notice));
}

void Invalidator::inherit() {
  for (cache::Inherited<NameNotice>& notice : notes_.take<NameNotice>()) submit(std::move(notice));
}

void Invalidator::submit(cache::Inherited<NameNotice> notice) {
  names_.submit(
      [this, kept = std::make_shared<decltype(notice)>(std::move(notice))](const std::stop_token&) {
        send(name_line_, [&] {
          const auto& [folder, name] = kept->value;
          fuse_lowlevel_notify_inval_entry(session_, folder, name.c_str(), name.size());
        });
      });
}

void Invalidator::invalidate_attributes(const Node& node) const {
  fuse_lowlevel_notify_inval_inode(session_, node.id(), -1, 0);
}

void Invalidator::invalidate_listing(const Node& folder) const {
  fuse_lowlevel_notify_inval_inode(session_, folder.id(), 0, 0);
}

void Invalidator::wait_until_clean(const Node& node) {
  // Otherwise an OPEN comes before the next read, and that drops the pages itself.
  const bool can_be_read =
      node.page_cache_opens > 0 || S_ISLNK(node.type()) || (skips_opens_ && S_ISREG(node.type()));
  if (!node.is_stale() || !can_be_read) return;
  const std::uint64_t awaited = node.outdated;
  MutexLock lock(mutex_);
  cleaned_.wait_for(lock, kInvalidationPatience, [&] { return node.cleaned >= awaited; });
}

void Invalidator::wait_for_names() {
  const cache::SteadyTime give_up_at = cache::steady_now() + kNoticePatience;
  while (names_.unfinished() > 0 && cache::steady_now() < give_up_at)
    std::this_thread::sleep_for(std::chrono::microseconds(200));
}

void Invalidator::wait_until_noticed(const Node& node) {
  const std::uint64_t awaited = node.outdated;
  const cache::SteadyTime give_up_at = cache::steady_now() + kNoticePatience;
  // Sleeps once more when done: `noticed` is set just before the kernel is told.
  for (bool is_done = false; !is_done;) {
    const bool waits_for_us = node.noticed > node.cleaned;
    is_done = node.noticed >= awaited || waits_for_us || cache::steady_now() > give_up_at;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

}  // namespace nearfs::fuse
