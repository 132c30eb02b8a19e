
#include "cache/ops/passthrough_copies.h"

#include <ranges>

namespace nearfs::cache {
namespace {

using std::chrono::seconds;

// However short `revalidate` is.
constexpr seconds kShortestPollPeriod{1};
constexpr seconds kPatienceWithCatchUp{5};
constexpr std::chrono::milliseconds kLookPeriod{250};
// The kernel does not tell of msync, so a mapping that stays is searched for stores this often, and
// for a twentieth of the time at most.
constexpr seconds kScanPeriod{5};
constexpr int kRestPerScan = 20;
// After this many later closes, the kernel has in all likelihood let go of a copy.
constexpr std::size_t kMostJustReleased = 16;

}  // namespace

PassthroughCopies::Change::Change(PassthroughCopies& copies, Inode& inode)
    : copies_(copies), inode_(inode) {
  const std::vector<TrackedRef> all = copies_.copies_of(inode_);
  if (all.empty()) return;
  mutex_ = all.front()->copy->changes();
  lock_ = std::unique_lock(*mutex_);
}

PassthroughCopies::Change::~Change() {
  if (is_finished_) return;
  for (const TrackedRef& one : copies_.copies_of(inode_)) one->copy->doubt();
}

void PassthroughCopies::Change::finish(const PassthroughCopy::Edit& edit) {
  is_finished_ = true;
  const std::vector<TrackedRef> all = copies_.copies_of(inode_);
  if (all.empty()) return;
  // They were lent while the change was under way.
  if (const auto& changes = all.front()->copy->changes(); changes != mutex_) {
    lock_ = {};
    mutex_ = changes;
    lock_ = std::unique_lock(*mutex_);
  }
  for (const TrackedRef& one : all) one->copy->follow(edit);
  lock_ = {};
  copies_.await_catch_up(inode_);
}

std::vector<PassthroughCopies::TrackedRef> PassthroughCopies::copies_of(const Inode& inode) {
  std::vector<TrackedRef> found;
  if (count_ == 0) return found;
  const MutexLock lock(mutex_);
  for (auto [one, end] = tracked_.equal_range(inode.id); one != end; ++one)
    found.push_back(one->second);
  return found;
}

std::vector<PassthroughCopies::TrackedRef> PassthroughCopies::all_copies() {
  const MutexLock lock(mutex_);
  const auto all = std::views::values(tracked_);
  return {all.begin(), all.end()};
}

PassthroughCopies::TrackedRef PassthroughCopies::find(const Inode& inode,
                                                      const PassthroughLease& copy) {
  for (const TrackedRef& one : copies_of(inode)) {
    if (one->copy->is_of(copy)) return one;
  }
  return nullptr;
}

std::unique_ptr<PassthroughLease> PassthroughCopies::lend(const InodeRef& inode) {
  // Keeps it from becoming dirty until the copy counts as the kernel's.
  const auto unchanging = inode->try_lock_against_change();
  const ContentRef cached =
      unchanging && !inode->is_dirty() ? versions_.content_of(*inode) : nullptr;
  std::unique_ptr<PassthroughLease> lease = cached ? leases_.offer(cached) : nullptr;
  if (!lease) return nullptr;

  const MutexLock lock(mutex_);
  for (auto [one, end] = tracked_.equal_range(inode->id); one != end; ++one) {
    if (!one->second->copy->is_of(*lease)) continue;
    ++one->second->hand_outs;
    return lease;
  }
  std::unique_ptr<PassthroughCopy> copy = new_copy(inode, *lease);
  copy->keep();
  track(std::move(copy));
  return lease;
}

std::unique_ptr<PassthroughLease> PassthroughCopies::inherit(
    const InodeRef& inode, Inherited<LentCopyNote> noted,
    const std::function<HandleRef()>& open_writer) {
  std::unique_ptr<PassthroughLease> lease =
      leases_.inherit({.id = noted.value.content, .file = inode->id},
                      versions_.peek_content(*inode), std::move(noted.descriptor));
  HandleRef writer;
  if (noted.value.checksums) {
    versions_.give_up_content(*inode, *lease->content());
    writer = open_writer();
  }
  MutexLock lock(mutex_);
  std::unique_ptr<PassthroughCopy> copy = new_copy(inode, *lease);
  lock.unlock();
  copy->inherit(std::move(noted), std::move(writer));
  lock.lock();
  track(std::move(copy));
  return lease;
}

std::unique_ptr<PassthroughCopy> PassthroughCopies::new_copy(const InodeRef& inode,
                                                             const PassthroughLease& lease) {
  const auto other = tracked_.find(inode->id);
  return make_copy_(inode, lease,
                    other != tracked_.end() ? other->second->copy->changes()
                                            : std::make_shared<Mutex>(LockRank::kCopyChanges));
}

void PassthroughCopies::track(std::unique_ptr<PassthroughCopy> copy) {
  const auto added = std::make_shared<Tracked>(std::move(copy));
  added->revalidated_at = clock_.steady();
  tracked_.emplace(added->copy->inode()->id, added);
  ++count_;
  poller_.run_within(kLookPeriod);
}

// An open can overtake the kernel's word of a close, so a copy that seems to be in use may hold the
// last stores of a mapping that has ended.
void PassthroughCopies::note_open(Inode& inode) {
  for (const TrackedRef& one : copies_of(inode)) {
    if (one->copy->may_be_stored_into() && !end_if_unused(one)) std::ignore = send_stores(one);
  }
}

void PassthroughCopies::note_release(Inode& inode) {
  for (const TrackedRef& one : copies_of(inode)) {
    if (end_if_unused(one)) continue;
    if (one->copy->may_be_stored_into()) {
      std::ignore = send_stores(one);
    } else {
      look_again_later(one);
    }
  }
}

// The kernel tells of a close before it lets go of the copy, so that can still seem to be in use.
// Each of ours holds a descriptor, and a program can close thousands of files before the next poll.
void PassthroughCopies::look_again_later(const TrackedRef& one) {
  MutexLock lock(mutex_);
  just_released_.push_back(one);
  if (just_released_.size() <= kMostJustReleased) return;
  const TrackedRef oldest = just_released_.front().lock();
  just_released_.pop_front();
  lock.unlock();
  if (oldest && !oldest->copy->may_be_stored_into()) end_if_unused(oldest);
}

bool PassthroughCopies::end_if_unused(const TrackedRef& one) {
  MutexLock lock(mutex_);
  const std::uint64_t hand_outs = one->hand_outs;
  lock.unlock();
  // Stores that cannot be sent now are kept, and tried again for as long as the file has a name.
  if (one->copy->is_in_use() || (!send_stores(one) && one->copy->has_named_file())) return false;
  lock.lock();
  if (one->hand_outs != hand_outs) return false;
  const auto [first, end] = tracked_.equal_range(one->copy->inode()->id);
  const auto found =
      std::find_if(first, end, [&](const auto& entry) { return entry.second == one; });
  if (found == end) return true;
  tracked_.erase(found);
  --count_;
  return true;
}

Result<> PassthroughCopies::allow_stores(Inode& inode, const PassthroughLease& copy,
                                         const std::function<Result<HandleRef>()>& open_writer) {
  const TrackedRef one = find(inode, copy);
  if (!one) return fail(ESTALE);
  if (one->copy->may_be_stored_into()) return {};
  HandleRef writer = NEARFS_TRY(open_writer());  // if unused, closed after the lock
  const MutexLock lock(*one->copy->changes());
  return one->copy->allow_stores(writer);
}

bool PassthroughCopies::is_ahead(Inode& inode, const PassthroughLease& copy) {
  const TrackedRef one = find(inode, copy);
  return one && one->copy->is_ahead();
}

PassthroughCopy::OnSent PassthroughCopies::for_others_than(const TrackedRef& one) {
  std::vector<TrackedRef> others = copies_of(*one->copy->inode());
  std::erase(others, one);
  return [others = std::move(others)](const PassthroughCopy::Edit& edit) {
    for (const TrackedRef& other : others) other->copy->follow(edit);
  };
}

Result<> PassthroughCopies::send_stores(const TrackedRef& one) {
  if (!one->copy->may_be_stored_into()) return {};
  Inode& inode = *one->copy->inode();
  const SteadyTime began = clock_.steady();
  const PassthroughCopy::OnSent on_sent = for_others_than(one);
  MutexLock changing(*one->copy->changes());
  const Result<> sent = one->copy->send_stores(on_sent);
  changing.unlock();
  if (!sent && !failed_with(sent, EINTR)) {
    store_warning_.log("cannot write what was stored into a mapping of " +
                       paths_.printable_of(inode) + ": " + describe(sent.error()));
  }
  const SteadyTime now = clock_.steady();
  const MutexLock lock(mutex_);
  one->next_scan_at =
      now + std::max<std::chrono::nanoseconds>(kScanPeriod, kRestPerScan * (now - began));
  return sent;
}

Result<> PassthroughCopies::send_stores(Inode& inode) {
  for (const TrackedRef& one : copies_of(inode)) NEARFS_TRY(send_stores(one));
  return {};
}

Result<> PassthroughCopies::send_all_stores() {
  Result<> all;
  for (const TrackedRef& one : all_copies()) {
    if (const Result<> sent = send_stores(one); !sent) all = sent;
  }
  return all;
}

void PassthroughCopies::await_catch_up(Inode& inode) {
  for (const TrackedRef& one : copies_of(inode)) {
    // The first round may have begun before the change. A file that keeps changing is always
    // behind.
    for (int round = 0; round < 2 && one->copy->is_behind(); ++round) {
      MutexLock lock(mutex_);
      // Counted from the first waiter on, or each stat of a huge file would wait as long.
      if (!one->behind_since) one->behind_since = clock_.steady();
      const SteadyTime deadline = *one->behind_since + kPatienceWithCatchUp;
      if (clock_.steady() >= deadline || clock_.steady() < one->retry_at) break;
      lock.unlock();
      refresh_soon(one);
      lock.lock();
      refreshed_.wait_for(lock, deadline - clock_.steady(),
                          [&] { return !one->is_being_refreshed; });
    }
  }
}

void PassthroughCopies::refresh_soon(const TrackedRef& one) {
  if (const MutexLock lock(mutex_); std::exchange(one->is_being_refreshed, true)) return;
  refreshes_.submit([this, one](const std::stop_token& stop) {
    if (!stop.stop_requested()) refresh(one, stop);
    const MutexLock lock(mutex_);
    one->is_being_refreshed = false;
    refreshed_.notify_all();
  });
}

void PassthroughCopies::refresh(const TrackedRef& one, const std::stop_token& stop) {
  MutexLock lock(mutex_);
  const SteadyTime now = clock_.steady();
  const bool is_poll_due = now - one->revalidated_at >= kShortestPollPeriod;
  if (is_poll_due) one->revalidated_at = now;
  const bool is_scan_due = now >= one->next_scan_at;
  lock.unlock();

  Result<> done = is_scan_due ? send_stores(one) : Result<>();
  if ((done || !one->copy->has_named_file()) && end_if_unused(one)) return;
  if (is_poll_due) one->copy->revalidate();
  if (done) done = one->copy->catch_up(stop, for_others_than(one));
  lock.lock();
  if (done) one->behind_since.reset();
  one->retry_at = done ? SteadyTime() : clock_.steady() + kShortestPollPeriod;
}

TimedTask::Again PassthroughCopies::poll() {
  for (const TrackedRef& one : all_copies()) {
    // Without stores to send, ending it does not wait for the origin.
    if (!one->copy->may_be_stored_into() && end_if_unused(one)) continue;
    MutexLock lock(mutex_);
    const SteadyTime now = clock_.steady();
    if (now < one->retry_at) continue;
    const bool is_poll_due = now - one->revalidated_at >= kShortestPollPeriod;
    lock.unlock();
    if (is_poll_due || one->copy->may_be_stored_into() || one->copy->is_behind()) refresh_soon(one);
  }
  return count_ > 0 ? TimedTask::Again(kLookPeriod) : std::nullopt;
}

void PassthroughCopies::hand_over() {
  poller_.stop();
  refreshes_.stop();
  for (const TrackedRef& one : all_copies()) {
    const MutexLock lock(*one->copy->changes());
    one->copy->note_for_restart();
  }
}

void PassthroughCopies::stop() {
  poller_.stop();
  refreshes_.stop();
  std::ignore = send_all_stores();                    // it has logged what is lost
  std::unordered_multimap<FileId, TrackedRef> ended;  // let go after the lock
  const MutexLock lock(mutex_);
  ended.swap(tracked_);
  count_ = 0;
}

}  // namespace nearfs::cache
