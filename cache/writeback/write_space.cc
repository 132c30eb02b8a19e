#include "cache/writeback/write_space.h"

#include <bit>

#include "cache/base/requester.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {
namespace {

// About 200 MiB of memory if they are in few files, and four times that if each has its own.
constexpr std::uint64_t kMostExtents = std::uint64_t{1} << 21;
// A new log and segment, and the blocks that each is rounded to.
constexpr std::uint64_t kWriteOverhead = 4 * kDiskBlock;
constexpr std::chrono::milliseconds kWaitStep{50};
constexpr std::chrono::seconds kPatienceWithLoad{1};

void replace_usage(JournalUsage& sum, const JournalUsage& old_part, const JournalUsage& new_part) {
  sum.disk_bytes += new_part.disk_bytes - old_part.disk_bytes;
  sum.extents += new_part.extents - old_part.extents;
}

bool has_room_in(const JournalUsage& used, std::uint64_t bytes, const JournalUsage& limit) {
  return used.disk_bytes + bytes <= limit.disk_bytes && used.extents < limit.extents;
}

double share_used(const JournalUsage& used, const JournalUsage& limit) {
  const auto ratio = [](std::uint64_t part, std::uint64_t whole) {
    return static_cast<double>(part) / static_cast<double>(whole + 1);
  };
  return std::max(ratio(used.disk_bytes, limit.disk_bytes), ratio(used.extents, limit.extents));
}

Result<> keep_waiting(SteadyTime since) {
  return Requester::current().has_given_up(steady_now() - since) ? fail(EINTR) : Result<>();
}

}  // namespace

WriteSpace::Grant::~Grant() {
  if (space_ == nullptr) return;
  const MutexLock lock(space_->mutex_);
  space_->count_granted(partition_, -static_cast<std::int64_t>(bytes_));
}

void WriteSpace::count_granted(Partition partition, std::int64_t bytes) {
  for (Account* const account : {&accounts_[partition], &total_})
    account->dirty.disk_bytes += static_cast<std::uint64_t>(bytes);
}

void WriteSpace::set_listener(Partition partition, std::function<void(bool)> listener) {
  const MutexLock lock(mutex_);
  accounts_[partition].listener = std::move(listener);
}

void WriteSpace::tell_listeners(bool is_urgent) {
  for (const auto& [partition, account] : accounts_) {
    if (account.listener) account.listener(is_urgent);
  }
}

void WriteSpace::configure(const config::CacheSettings& settings) {
  const MutexLock lock(mutex_);
  wanted_ = settings.write_space;
  has_partitions_ = settings.partitions;
  tell_listeners(false);
}

WriteSpace::Limits WriteSpace::limits() {
  const auto less = [](std::uint64_t from, std::uint64_t part) {
    return from - std::min(from, part);
  };
  Limits limits{.local_bytes = space_.room_beside_pins()};
  limits.all = {std::min(config::resolve(wanted_, {space_.capacity()}).bytes,
                         less(limits.local_bytes, local_.disk_bytes)),
                less(kMostExtents, local_.extents)};
  const std::size_t parts = has_partitions_ ? origins_ : 1;
  limits.each = {policy::partition_limit(limits.all.disk_bytes, parts),
                 policy::partition_limit(limits.all.extents, parts)};
  return limits;
}

WriteSpace::Admission WriteSpace::judge(const Account& account, std::uint64_t bytes) {
  const Limits limit = limits();
  const auto fits = [bytes](const JournalUsage& used, std::uint64_t delivered,
                            const JournalUsage& most) {
    const std::uint64_t lent = most.disk_bytes / 8;
    return has_room_in(used, bytes + lent - std::min(lent, delivered), most);
  };
  if (fits(account.dirty, account.delivered, limit.each) &&
      fits(total_.dirty, total_.delivered, limit.all))
    return Admission::kAdmit;
  const bool can_be_freed = fits(account.stuck, 0, limit.each) && fits(total_.stuck, 0, limit.all);
  // Several origins in trouble can fill all of it, and that must not stop a healthy one.
  const bool has_nothing_to_free = has_partitions_ && account.dirty.disk_bytes == 0;
  return can_be_freed && !has_nothing_to_free && !account.is_hurried ? Admission::kWait
                                                                     : Admission::kRefuse;
}

Result<WriteSpace::Grant> WriteSpace::admit_dirty(Partition partition, std::uint64_t bytes) {
  bytes += kWriteOverhead;
  if (!space_.opens_within(kPatienceWithLoad)) return fail(ENOSPC);
  MutexLock lock(mutex_);
  Account& account = accounts_[partition];

  const std::uint64_t waiter = account.waiters.emplace_back(++last_waiter_);
  const SteadyTime since = steady_now();
  Result<> outcome;
  while (outcome) {
    const Admission admission = judge(account, bytes);
    if (admission == Admission::kRefuse) outcome = fail(ENOSPC);
    if (!outcome || (admission == Admission::kAdmit && account.waiters.front() == waiter)) break;
    tell_listeners(true);
    lock.unlock();
    outcome = keep_waiting(since);
    lock.lock();
    freed_.wait_for(lock, kWaitStep, [&]() REQUIRES(mutex_) {
      return account.waiters.front() == waiter && judge(account, bytes) != Admission::kWait;
    });
  }
  std::erase(account.waiters, waiter);
  if (!account.waiters.empty()) freed_.notify_all();
  NEARFS_TRY(outcome);
  count_granted(partition, static_cast<std::int64_t>(bytes));
  lock.unlock();
  return take_room(partition, bytes);
}

Result<WriteSpace::Grant> WriteSpace::admit_local(Partition partition, std::uint64_t bytes) {
  bytes += kWriteOverhead;
  space_.wait_until_open();
  MutexLock lock(mutex_);
  // Dirty data that is in the way is destaged at the full rate, since its space has shrunk.
  for (const SteadyTime since = steady_now();; freed_.wait_for(lock, kWaitStep)) {
    const JournalUsage limit{limits().local_bytes, kMostExtents};
    JournalUsage lasting = local_;
    replace_usage(lasting, {}, total_.stuck);
    if (!has_room_in(lasting, bytes, limit)) return fail(ENOSPC);
    JournalUsage taken = local_;
    replace_usage(taken, {}, total_.dirty);
    if (has_room_in(taken, bytes, limit)) break;
    if (accounts_[partition].is_hurried) return fail(ENOSPC);
    NEARFS_TRY(keep_waiting(since));
    tell_listeners(true);
  }
  count_granted(partition, static_cast<std::int64_t>(bytes));
  lock.unlock();
  return take_room(partition, bytes);
}

Result<WriteSpace::Grant> WriteSpace::take_room(Partition partition, std::uint64_t bytes) {
  if (std::optional<SpaceLedger::Reservation> room = borrow(bytes))
    return Grant(*this, partition, bytes, std::move(*room));
  const MutexLock lock(mutex_);
  count_granted(partition, -static_cast<std::int64_t>(bytes));
  return fail(ENOSPC);
}

std::optional<SpaceLedger::Reservation> WriteSpace::borrow(std::uint64_t bytes) {
  return space_.reserve(bytes + extent_allowance(bytes, false), config::kHighestPriority);
}

void WriteSpace::recharge(Partition partition, const Charge& old_charge, const Charge& new_charge) {
  const MutexLock lock(mutex_);
  const auto replace = [&](JournalUsage& sum, auto counts) {
    replace_usage(sum, counts(old_charge.use) ? old_charge.usage : JournalUsage{},
                  counts(new_charge.use) ? new_charge.usage : JournalUsage{});
  };
  for (Account* const account : {&accounts_[partition], &total_}) {
    replace(account->dirty, [](Use use) { return use != Use::kLocal; });
    replace(account->stuck, [](Use use) { return use == Use::kStuck; });
  }
  replace(local_, [](Use use) { return use == Use::kLocal; });
  space_.replace_dirty(old_charge.usage.disk_bytes, new_charge.usage.disk_bytes, local_.disk_bytes);
  if (new_charge.usage.disk_bytes < old_charge.usage.disk_bytes || new_charge.use != old_charge.use)
    freed_.notify_all();
  tell_listeners(false);
}

void WriteSpace::replace_delivered(Partition partition, std::uint64_t old_bytes,
                                   std::uint64_t new_bytes) {
  const MutexLock lock(mutex_);
  accounts_[partition].delivered += new_bytes - old_bytes;
  total_.delivered += new_bytes - old_bytes;
  if (new_bytes > old_bytes) freed_.notify_all();
}

void WriteSpace::hurry(Partition partition) {
  const MutexLock lock(mutex_);
  accounts_[partition].is_hurried = true;
}

WriteSpace::Figures WriteSpace::figures(Partition partition) {
  const MutexLock lock(mutex_);
  const Limits limit = limits();
  const Account& account = accounts_[partition];
  const double fullness =
      std::max(share_used(account.dirty, limit.each), share_used(total_.dirty, limit.all));
  return {.space = limit.all.disk_bytes,
          .limit = limit.each.disk_bytes,
          .waiting = account.waiters.size(),
          .fullness = account.waiters.empty() ? fullness : 1};
}

std::uint64_t WriteSpace::segment_bytes() {
  const MutexLock lock(mutex_);
  return std::clamp(std::bit_floor(limits().each.disk_bytes / 8), 256 * config::kKiB,
                    16 * config::kMiB);
}

}  // namespace nearfs::cache
