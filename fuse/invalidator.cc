#include "fuse/invalidator.h"

#include <linux/fuse.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <thread>

#include "cache/base/helper_process.h"

namespace nearfs::fuse {
namespace {

// A page stays locked for as long as its read hangs at the origin.
constexpr std::chrono::seconds kInvalidationPatience{2};
constexpr std::chrono::milliseconds kNoticePatience{50};
// A helper costs as much as some dozens of notices, and a restart waits for the one under way.
constexpr std::size_t kNoticesForAHelper = 256;

// A helper may not call libfuse, which would otherwise build these.
template <typename Body>
std::string notice_of(fuse_notify_code code, const Body& body, std::string_view tail = {}) {
  const fuse_out_header header{
      .len = static_cast<std::uint32_t>(sizeof(header) + sizeof(body) + tail.size()),
      .error = code};
  return std::string(reinterpret_cast<const char*>(&header), sizeof(header))
      .append(reinterpret_cast<const char*>(&body), sizeof(body))
      .append(tail);
}

struct NoticeCalls {
  int device = -1;
  const iovec* notices = nullptr;
  std::size_t count = 0;
};

NEARFS_HELPER_BODY int write_notices(void* argument) {
  const NoticeCalls& calls = *static_cast<const NoticeCalls*>(argument);
  for (std::size_t i = 0; i < calls.count; ++i)
    ::syscall(SYS_write, calls.device, calls.notices[i].iov_base, calls.notices[i].iov_len);
  return 0;
}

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

// No signal ends a notice's wait for a request. One of our own threads would thus keep a killed
// daemon from ending, and so the successor from starting that could answer the request.
void Invalidator::write(std::vector<std::string> notices) const {
  std::vector<iovec> places;
  places.reserve(notices.size());
  for (std::string& notice : notices) places.push_back({notice.data(), notice.size()});
  NoticeCalls calls{
      .device = fuse_session_fd(session_), .notices = places.data(), .count = places.size()};
  pid_t helper = 0;
  if (notes_.outlast_crashes()) return cache::run_in_helper(write_notices, &calls, helper);
  write_notices(&calls);
}

void Invalidator::invalidate(std::span<const NodeRef> nodes) {
  for (const NodeRef& node : nodes) ++node->outdated;
  for (std::size_t first = 0; first < nodes.size(); first += kNoticesForAHelper) {
    const auto some = nodes.subspan(first, std::min(kNoticesForAHelper, nodes.size() - first));
    pages_.submit(
        [this, batch = std::vector(some.begin(), some.end())](const std::stop_token& stop) {
          if (!stop.stop_requested()) clean(batch);
        });
  }
}

void Invalidator::clean(const std::vector<NodeRef>& nodes) {
  std::vector<std::pair<Node*, std::uint64_t>> stale;  // each with its `outdated`
  std::vector<std::string> notices;
  for (const NodeRef& node : nodes) {
    const std::uint64_t outdated = node->outdated;
    if (node->cleaned == outdated) continue;
    stale.emplace_back(node.get(), outdated);
    notices.push_back(
        notice_of(FUSE_NOTIFY_INVAL_INODE, fuse_notify_inval_inode_out{.ino = node->id()}));
  }
  if (stale.empty()) return;
  send(page_line_, [&] {
    for (const auto& [node, outdated] : stale) node->noticed = outdated;
    write(std::move(notices));
  });
  const MutexLock lock(mutex_);
  for (const auto& [node, outdated] : stale) node->cleaned = outdated;
  cleaned_.notify_all();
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
          const fuse_notify_inval_entry_out entry{
              .parent = folder, .namelen = static_cast<std::uint32_t>(name.size())};
          write({notice_of(FUSE_NOTIFY_INVAL_ENTRY, entry, {name.c_str(), name.size() + 1})});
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
