#include "cache/io/passthrough_copies.h"

#include <ranges>

#include "cache/base/printable.h"
#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

using std::chrono::seconds;

// However short `revalidate` is.
constexpr seconds kShortestPollPeriod{1};
constexpr seconds kPatienceWithCatchUp{5};
// The kernel does not tell of msync, so a mapping that stays is searched for stores this often, and
// for a twentieth of the time at most.
constexpr seconds kScanPeriod{5};
constexpr int kRestPerScan = 20;
// After this many later closes, the kernel has in all likelihood let go of a copy.
constexpr std::size_t kMostJustReleased = 16;

}  // namespace

PassthroughCopies::Change::Change(PassthroughCopies& copies, Inode& inode)
    : copies_(copies), inode_(inode) {
  const std::vector<LoanRef> loans = copies_.loans_of(inode_);
  if (loans.empty()) return;
  mutex_ = loans.front()->copy.changes();
  lock_ = std::unique_lock(*mutex_);
}

PassthroughCopies::Change::~Change() {
  if (is_finished_) return;
  for (const LoanRef& loan : copies_.loans_of(inode_)) loan->copy.doubt();
}

void PassthroughCopies::Change::finish(const LentCopy::Edit& edit) {
  is_finished_ = true;
  const std::vector<LoanRef> loans = copies_.loans_of(inode_);
  if (loans.empty()) return;
  // They were lent while the change was under way.
  if (const auto& changes = loans.front()->copy.changes(); changes != mutex_) {
    lock_ = {};
    mutex_ = changes;
    lock_ = std::unique_lock(*mutex_);
  }
  for (const LoanRef& loan : loans) loan->copy.follow(edit);
  lock_ = {};
  copies_.await_catch_up(inode_);
}

std::vector<PassthroughCopies::LoanRef> PassthroughCopies::loans_of(const Inode& inode) {
  std::vector<LoanRef> found;
  if (count_ == 0) return found;
  const std::scoped_lock lock(mutex_);
  for (auto [loan, end] = loans_.equal_range(inode.id); loan != end; ++loan)
    found.push_back(loan->second);
  return found;
}

std::vector<PassthroughCopies::LoanRef> PassthroughCopies::all_loans() {
  const std::scoped_lock lock(mutex_);
  const auto all = std::views::values(loans_);
  return {all.begin(), all.end()};
}

PassthroughCopies::LoanRef PassthroughCopies::loan_of(const Inode& inode, const KernelCopy& copy) {
  for (const LoanRef& loan : loans_of(inode)) {
    if (loan->copy.is_of(copy)) return loan;
  }
  return nullptr;
}

void PassthroughCopies::add(const InodeRef& inode, const KernelCopy& copy) {
  std::shared_ptr<std::mutex> changes;
  const std::scoped_lock lock(mutex_);
  for (auto [loan, end] = loans_.equal_range(inode->id); loan != end; ++loan) {
    changes = loan->second->copy.changes();
    if (!loan->second->copy.is_of(copy)) continue;
    ++loan->second->hand_outs;
    return;
  }
  if (!changes) changes = std::make_shared<std::mutex>();
  loans_.emplace(inode->id, std::make_shared<Loan>(fs_, inode, copy, std::move(changes)));
  ++count_;
}

void PassthroughCopies::note_open(Inode& inode) {
  for (const LoanRef& loan : loans_of(inode)) {
    if (loan->copy.may_be_stored_into()) end_if_unused(loan);
  }
}

void PassthroughCopies::note_release(Inode& inode) {
  for (const LoanRef& loan : loans_of(inode)) {
    if (end_if_unused(loan)) continue;
    if (loan->copy.may_be_stored_into()) {
      std::ignore = send_stores(loan);
    } else {
      look_again_later(loan);
    }
  }
}

// The kernel tells of a close before it lets go of the copy, so that can still seem to be in use.
// Each loan holds a descriptor, and a program can close thousands of files before the next tick.
void PassthroughCopies::look_again_later(const LoanRef& loan) {
  std::unique_lock lock(mutex_);
  just_released_.push_back(loan);
  if (just_released_.size() <= kMostJustReleased) return;
  const LoanRef oldest = just_released_.front().lock();
  just_released_.pop_front();
  lock.unlock();
  if (oldest && !oldest->copy.may_be_stored_into()) end_if_unused(oldest);
}

bool PassthroughCopies::end_if_unused(const LoanRef& loan) {
  std::unique_lock lock(mutex_);
  const std::uint64_t hand_outs = loan->hand_outs;
  lock.unlock();
  // Stores that cannot be sent now are kept, and tried again for as long as the file has a name.
  if (loan->copy.is_in_use() || (!send_stores(loan) && loan->copy.has_named_file())) return false;
  lock.lock();
  if (loan->hand_outs != hand_outs) return false;
  const auto [first, end] = loans_.equal_range(loan->copy.inode()->id);
  const auto found = std::find_if(first, end, [&](const auto& one) { return one.second == loan; });
  if (found == end) return true;
  loans_.erase(found);
  --count_;
  return true;
}

Result<> PassthroughCopies::allow_stores(
    Inode& inode, const KernelCopy& copy,
    const std::function<Result<std::unique_ptr<OpenFile>>()>& open_writer) {
  const LoanRef loan = loan_of(inode, copy);
  if (!loan) return fail(ESTALE);
  if (loan->copy.may_be_stored_into()) return {};
  std::unique_ptr<OpenFile> writer = NEARFS_TRY(open_writer());  // if unused, closed after the lock
  const std::scoped_lock lock(*loan->copy.changes());
  return loan->copy.allow_stores(writer);
}

bool PassthroughCopies::is_ahead(Inode& inode, const KernelCopy& copy) {
  const LoanRef loan = loan_of(inode, copy);
  return loan && loan->copy.is_ahead();
}

LentCopy::OnSent PassthroughCopies::for_others_than(const LoanRef& loan) {
  std::vector<LoanRef> others = loans_of(*loan->copy.inode());
  std::erase(others, loan);
  return [others = std::move(others)](const LentCopy::Edit& edit) {
    for (const LoanRef& other : others) other->copy.follow(edit);
  };
}

Result<> PassthroughCopies::send_stores(const LoanRef& loan) {
  if (!loan->copy.may_be_stored_into()) return {};
  Inode& inode = *loan->copy.inode();
  const SteadyTime began = steady_now();
  const LentCopy::OnSent on_sent = for_others_than(loan);
  std::unique_lock changing(*loan->copy.changes());
  const Result<> sent = loan->copy.send_stores(on_sent);
  changing.unlock();
  if (!sent && !failed_with(sent, EINTR)) {
    store_warning_.log("cannot write what was stored into a mapping of " +
                       printable(fs_.names.path_of(inode).value_or("a deleted file")) + ": " +
                       describe(sent.error()));
  }
  const SteadyTime now = steady_now();
  const std::scoped_lock lock(mutex_);
  loan->next_scan_at =
      now + std::max<std::chrono::nanoseconds>(kScanPeriod, kRestPerScan * (now - began));
  return sent;
}

Result<> PassthroughCopies::send_stores(Inode& inode) {
  for (const LoanRef& loan : loans_of(inode)) NEARFS_TRY(send_stores(loan));
  return {};
}

Result<> PassthroughCopies::send_all_stores() {
  Result<> all;
  for (const LoanRef& loan : all_loans()) {
    if (const Result<> sent = send_stores(loan); !sent) all = sent;
  }
  return all;
}

void PassthroughCopies::await_catch_up(Inode& inode) {
  for (const LoanRef& loan : loans_of(inode)) {
    // The first round may have begun before the change. A file that keeps changing is always
    // behind.
    for (int round = 0; round < 2 && loan->copy.is_behind(); ++round) {
      std::unique_lock lock(mutex_);
      // Counted from the first waiter on, or each stat of a huge file would wait as long.
      if (!loan->behind_since) loan->behind_since = steady_now();
      const SteadyTime deadline = *loan->behind_since + kPatienceWithCatchUp;
      if (steady_now() >= deadline || steady_now() < loan->retry_at) break;
      lock.unlock();
      tend_soon(loan);
      lock.lock();
      tended_.wait_until(lock, deadline, [&] { return !loan->is_being_tended; });
    }
  }
}

void PassthroughCopies::tend_soon(const LoanRef& loan) {
  if (const std::scoped_lock lock(mutex_); std::exchange(loan->is_being_tended, true)) return;
  tasks_.submit([this, loan](const std::stop_token& stop) {
    if (!stop.stop_requested()) tend(loan, stop);
    const std::scoped_lock lock(mutex_);
    loan->is_being_tended = false;
    tended_.notify_all();
  });
}

void PassthroughCopies::tend(const LoanRef& loan, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  const SteadyTime now = steady_now();
  const bool is_poll_due = now - loan->revalidated_at >= kShortestPollPeriod;
  if (is_poll_due) loan->revalidated_at = now;
  const bool is_scan_due = now >= loan->next_scan_at;
  lock.unlock();

  Result<> done = is_scan_due ? send_stores(loan) : Result<>();
  if ((done || !loan->copy.has_named_file()) && end_if_unused(loan)) return;
  if (is_poll_due) loan->copy.revalidate();
  if (done) done = loan->copy.catch_up(stop, for_others_than(loan));
  lock.lock();
  if (done) loan->behind_since.reset();
  loan->retry_at = done ? SteadyTime() : steady_now() + kShortestPollPeriod;
}

void PassthroughCopies::tick() {
  for (const LoanRef& loan : all_loans()) {
    // Without stores to send, ending it does not wait for the origin.
    if (!loan->copy.may_be_stored_into() && end_if_unused(loan)) continue;
    std::unique_lock lock(mutex_);
    const SteadyTime now = steady_now();
    if (now < loan->retry_at) continue;
    const bool is_poll_due = now - loan->revalidated_at >= kShortestPollPeriod;
    lock.unlock();
    if (is_poll_due || loan->copy.may_be_stored_into() || loan->copy.is_behind()) tend_soon(loan);
  }
}

void PassthroughCopies::stop() {
  ticker_.reset();
  tasks_.stop();
  std::ignore = send_all_stores();                 // it has logged what is lost
  std::unordered_multimap<FileId, LoanRef> ended;  // let go after the lock
  const std::scoped_lock lock(mutex_);
  ended.swap(loans_);
  count_ = 0;
}

}  // namespace nearfs::cache
