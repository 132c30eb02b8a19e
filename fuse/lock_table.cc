#include "fuse/lock_table.h"

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <list>
#include <mutex>
#include <unordered_map>
#include <utility>
#include <vector>

#include "fuse/lock_set.h"

namespace nearfs::fuse {
namespace {

// The kernel sends RELEASE after close() has returned, so the next request can overtake it.
constexpr std::chrono::milliseconds kReleaseGrace{80};

struct LockWaiter {
  WaiterId id;
  Lock wanted;
  LockTable::Completion completion;
};

struct LockedFile {
  LockSet held;
  std::list<LockWaiter> waiters;  // oldest first; each is blocked by something in `held`
};

// Runs completions as it goes out of scope. Declared before a lock, it runs them after the unlock.
class LockOutcomes {
 public:
  LockOutcomes() = default;
  LockOutcomes(const LockOutcomes&) = delete;
  LockOutcomes& operator=(const LockOutcomes&) = delete;
  ~LockOutcomes() {
    for (const auto& [completion, result] : outcomes_) completion(result);
  }

  void add(LockTable::Completion completion, cache::Result<> result) {
    outcomes_.emplace_back(std::move(completion), result);
  }

 private:
  std::vector<std::pair<LockTable::Completion, cache::Result<>>> outcomes_;
};

}  // namespace

struct LockTable::State {
  struct Ticket {
    bool cancelled = false;
    std::optional<cache::FileId> queued_on;
  };

  // How many entries of `files` fall in each slot, so that closing a file without locks takes no
  // mutex. Written under `mutex`.
  std::array<std::atomic<std::uint32_t>, 4096> occupancy{};

  // One mutex for all files, because a deadlock can span them. It guards everything below.
  std::mutex mutex;
  std::condition_variable changed;
  std::unordered_map<cache::FileId, LockedFile> files;  // only those with locks
  std::unordered_map<WaiterId, Ticket> tickets;         // from new_waiter() until completion
  std::uint64_t last_waiter = 0;
  LockSet::CloseSerial last_close = 0;

  std::atomic<std::uint32_t>& slot(cache::FileId file) {
    return occupancy[std::to_underlying(file) % occupancy.size()];
  }

  LockedFile* find(cache::FileId file) {
    const auto found = files.find(file);
    return found == files.end() ? nullptr : &found->second;
  }

  LockedFile& find_or_add(cache::FileId file) {
    const auto [found, added] = files.try_emplace(file);
    if (added) ++slot(file);
    return found->second;
  }

  static bool take(LockedFile& entry, const Lock& wanted) {
    entry.held.begin_conversion(wanted);
    if (entry.held.find_conflict(wanted)) return false;
    entry.held.apply(wanted);
    return true;
  }

  template <typename Predicate>
  void interrupt_if(LockedFile& entry, LockOutcomes& outcomes, Predicate matches) {
    std::erase_if(entry.waiters, [&](LockWaiter& waiter) {
      if (!matches(waiter)) return false;
      tickets.erase(waiter.id);
      outcomes.add(std::move(waiter.completion), cache::fail(EINTR));
      return true;
    });
  }

  // Follows every change to a file's locks, and may remove `entry`. Waiters are served before the
  // mutex is let go, so no newcomer can slip in ahead of them.
  void settle(cache::FileId file, LockedFile& entry, LockOutcomes& outcomes) {
    for (auto waiter = entry.waiters.begin(); waiter != entry.waiters.end();) {
      if (entry.held.find_conflict(waiter->wanted)) {
        ++waiter;
        continue;
      }
      entry.held.apply(waiter->wanted);
      tickets.erase(waiter->id);
      outcomes.add(std::move(waiter->completion), {});
      entry.waiters.erase(waiter);
      waiter = entry.waiters.begin();  // a grant can be a downgrade, which frees an older waiter
    }
    if (entry.held.empty()) {
      files.erase(file);
      --slot(file);
    }
    changed.notify_all();
  }

  // Waits a moment if all that blocks `wanted` may belong to files that are already closed.
  void await_releases(std::unique_lock<std::mutex>& guard, cache::FileId file, const Lock& wanted) {
    const LockSet::CloseSerial seen = last_close;
    const bool decided = changed.wait_for(guard, kReleaseGrace, [&] {
      const LockedFile* entry = find(file);
      return entry == nullptr || !entry->held.blocked_only_by_doubted(wanted);
    });
    // The handles live on. Spare a caller that polls the same wait each time.
    if (!decided) files.at(file).held.settle_doubts(wanted, seen);
  }

  bool would_deadlock(const LockedFile& entry, const Lock& wanted) const {
    if (wanted.family != LockFamily::kRecord) return false;
    std::unordered_multimap<LockOwner, std::pair<const LockSet*, const Lock*>> waits;
    for (const auto& [file, other] : files) {
      for (const LockWaiter& waiter : other.waiters) {
        if (waiter.wanted.family != LockFamily::kRecord) continue;
        waits.emplace(waiter.wanted.owner, std::pair(&other.held, &waiter.wanted));
      }
    }
    std::vector<LockOwner> pending = entry.held.blockers(wanted);
    while (!pending.empty()) {
      const LockOwner owner = pending.back();
      pending.pop_back();
      if (owner == wanted.owner) return true;
      // Each wait is followed once, so a cycle among others ends too.
      while (const auto wait = waits.extract(owner)) {
        const auto [held, lock] = wait.mapped();
        for (const LockOwner next : held->blockers(*lock)) pending.push_back(next);
      }
    }
    return false;
  }
};

LockTable::LockTable() : state_(std::make_unique<State>()) {}

LockTable::~LockTable() {
  LockOutcomes outcomes;
  for (auto& [file, entry] : state_->files) {
    state_->interrupt_if(entry, outcomes, [](const LockWaiter&) { return true; });
  }
}

bool LockTable::may_have_locks(cache::FileId file) const { return state_->slot(file) > 0; }

std::optional<Lock> LockTable::find_conflict(cache::FileId file, const Lock& wanted) const {
  std::unique_lock guard(state_->mutex);
  state_->await_releases(guard, file, wanted);
  const LockedFile* entry = state_->find(file);
  return entry == nullptr ? std::nullopt : entry->held.find_conflict(wanted);
}

cache::Result<> LockTable::try_lock(cache::FileId file, const Lock& wanted) {
  LockOutcomes outcomes;
  std::unique_lock guard(state_->mutex);
  state_->await_releases(guard, file, wanted);
  LockedFile& entry = state_->find_or_add(file);
  const bool taken = State::take(entry, wanted);
  state_->settle(file, entry, outcomes);
  if (!taken) return cache::fail(EAGAIN);
  return {};
}

WaiterId LockTable::new_waiter() {
  const std::scoped_lock guard(state_->mutex);
  const WaiterId waiter{++state_->last_waiter};
  state_->tickets.try_emplace(waiter);
  return waiter;
}

void LockTable::lock(WaiterId waiter, cache::FileId file, const Lock& wanted,
                     Completion completion) {
  LockOutcomes outcomes;
  const std::scoped_lock guard(state_->mutex);
  const bool cancelled = state_->tickets[waiter].cancelled;
  state_->tickets.erase(waiter);

  LockedFile& entry = state_->find_or_add(file);
  // A signal interrupts a wait only: an unlock, or a lock that is free, goes through.
  if (State::take(entry, wanted)) {
    outcomes.add(std::move(completion), {});
  } else if (cancelled) {
    outcomes.add(std::move(completion), cache::fail(EINTR));
  } else if (state_->would_deadlock(entry, wanted)) {
    outcomes.add(std::move(completion), cache::fail(EDEADLK));
  } else {
    entry.waiters.push_back({.id = waiter, .wanted = wanted, .completion = std::move(completion)});
    state_->tickets[waiter].queued_on = file;
  }
  state_->settle(file, entry, outcomes);
}

void LockTable::cancel(WaiterId waiter) {
  LockOutcomes outcomes;
  const std::scoped_lock guard(state_->mutex);
  const auto ticket = state_->tickets.find(waiter);
  if (ticket == state_->tickets.end()) return;
  ticket->second.cancelled = true;
  if (const std::optional<cache::FileId> file = ticket->second.queued_on) {
    state_->interrupt_if(state_->files.at(*file), outcomes,
                         [&](const LockWaiter& queued) { return queued.id == waiter; });
  }
}

void LockTable::descriptor_closed(cache::FileId file, LockOwner owner, HandleId handle) {
  if (state_->slot(file) == 0) return;
  LockOutcomes outcomes;
  const std::scoped_lock guard(state_->mutex);
  LockedFile* entry = state_->find(file);
  if (entry == nullptr) return;
  entry->held.drop_records_of(owner);
  entry->held.doubt(handle, ++state_->last_close);
  state_->settle(file, *entry, outcomes);
}

void LockTable::handle_released(cache::FileId file, HandleId handle) {
  if (state_->slot(file) == 0) return;
  LockOutcomes outcomes;
  const std::scoped_lock guard(state_->mutex);
  LockedFile* entry = state_->find(file);
  if (entry == nullptr) return;
  // Granting a lock to a handle that is gone would leave it held for ever.
  state_->interrupt_if(*entry, outcomes,
                       [&](const LockWaiter& queued) { return queued.wanted.handle == handle; });
  entry->held.drop_handle(handle);
  state_->settle(file, *entry, outcomes);
}

}  // namespace nearfs::fuse
