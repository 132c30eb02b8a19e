#include "fuse/lock_table.h"

#include <chrono>

namespace nearfs::fuse {
namespace {

// The kernel sends RELEASE after close() has returned, so the next request can overtake it.
constexpr std::chrono::milliseconds kReleaseGrace{80};

struct LocksNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kLocks;

  cache::FileId file{};
  std::vector<Lock> held;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.held); }
};

bool take_if_free(LockSet& held, const Lock& wanted) {
  held.begin_conversion(wanted);
  if (held.find_conflict(wanted)) return false;
  held.apply(wanted);
  return true;
}

}  // namespace

// Runs completions as it goes out of scope. Declared before a lock, it runs them after the unlock.
class LockTable::Outcomes {
 public:
  Outcomes() = default;
  Outcomes(const Outcomes&) = delete;
  Outcomes& operator=(const Outcomes&) = delete;
  ~Outcomes() {
    for (const auto& [completion, result] : outcomes_) completion(result);
  }

  void add(Completion completion, cache::Result<> result) {
    outcomes_.emplace_back(std::move(completion), result);
  }

 private:
  std::vector<std::pair<Completion, cache::Result<>>> outcomes_;
};

LockTable::LockedFile* LockTable::find(cache::FileId file) {
  const auto found = files_.find(file);
  return found == files_.end() ? nullptr : &found->second;
}

LockTable::LockedFile& LockTable::find_or_add(cache::FileId file) {
  const auto [found, added] = files_.try_emplace(file);
  if (added) ++occupancy_[slot_of(file)];
  return found->second;
}

template <typename Predicate>
void LockTable::interrupt_if(LockedFile& entry, Outcomes& outcomes, Predicate matches) {
  std::erase_if(entry.waiters, [&](Waiter& waiter) REQUIRES(mutex_) {
    if (!matches(waiter)) return false;
    tickets_.erase(waiter.id);
    outcomes.add(std::move(waiter.completion), cache::fail(EINTR));
    return true;
  });
}

// Follows every change to a file's locks, and may remove `entry`. Waiters are served before the
// mutex is let go, so no newcomer can slip in ahead of them.
void LockTable::settle(cache::FileId file, LockedFile& entry, Outcomes& outcomes) {
  for (auto waiter = entry.waiters.begin(); waiter != entry.waiters.end();) {
    if (entry.held.find_conflict(waiter->wanted)) {
      ++waiter;
      continue;
    }
    entry.held.apply(waiter->wanted);
    tickets_.erase(waiter->id);
    outcomes.add(std::move(waiter->completion), {});
    entry.waiters.erase(waiter);
    waiter = entry.waiters.begin();  // a grant can be a downgrade, which frees an older waiter
  }
  if (entry.held.empty()) {
    files_.erase(file);
    --occupancy_[slot_of(file)];
  } else {
    notes_.put(entry.note, LocksNote{file, entry.held.all()});
  }
  changed_.notify_all();
}

// Waits a moment if all that blocks `wanted` may belong to files that are already closed.
void LockTable::await_releases(MutexLock<Mutex>& guard, cache::FileId file, const Lock& wanted) {
  const LockSet::CloseSerial seen = last_close_;
  const bool decided = changed_.wait_for(guard, kReleaseGrace, [&]() REQUIRES(mutex_) {
    const LockedFile* entry = find(file);
    return entry == nullptr || !entry->held.blocked_only_by_doubted(wanted);
  });
  // No RELEASE came, so the handles are still open. A caller that polls need not wait again.
  if (!decided) files_.at(file).held.settle_doubts(wanted, seen);
}

bool LockTable::would_deadlock(const LockedFile& entry, const Lock& wanted) const {
  if (wanted.family != LockFamily::kRecord) return false;
  std::unordered_multimap<LockOwner, std::pair<const LockSet*, const Lock*>> waits;
  for (const auto& [file, other] : files_) {
    for (const Waiter& waiter : other.waiters) {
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

bool LockTable::inherit(const std::function<bool(HandleId)>& is_open) {
  bool has_unheard_closes = false;
  Outcomes none;
  const MutexLock guard(mutex_);
  for (cache::Inherited<LocksNote>& one : notes_.take<LocksNote>()) {
    LockedFile& entry = find_or_add(one.value.file);
    entry.note = std::move(one.note);
    for (const Lock& lock : one.value.held) {
      if (!is_open(lock.handle)) continue;
      entry.held.apply(lock);
      entry.held.doubt(lock.handle, ++last_close_);  // its RELEASE may be on its way
      has_unheard_closes = has_unheard_closes || lock.closes_unheard;
    }
    settle(one.value.file, entry, none);
  }
  return has_unheard_closes;
}

void LockTable::interrupt_all() {
  Outcomes outcomes;
  const MutexLock guard(mutex_);
  for (auto& [file, entry] : files_) {
    interrupt_if(entry, outcomes, [](const Waiter&) { return true; });
  }
}

std::optional<Lock> LockTable::find_conflict(cache::FileId file, const Lock& wanted) {
  MutexLock guard(mutex_);
  await_releases(guard, file, wanted);
  const LockedFile* entry = find(file);
  return entry == nullptr ? std::nullopt : entry->held.find_conflict(wanted);
}

cache::Result<> LockTable::try_lock(cache::FileId file, const Lock& wanted) {
  Outcomes outcomes;
  MutexLock guard(mutex_);
  await_releases(guard, file, wanted);
  LockedFile& entry = find_or_add(file);
  const bool taken = take_if_free(entry.held, wanted);
  settle(file, entry, outcomes);
  if (!taken) return cache::fail(EAGAIN);
  return {};
}

WaiterId LockTable::new_waiter() {
  const MutexLock guard(mutex_);
  const WaiterId waiter{++last_waiter_};
  tickets_.try_emplace(waiter);
  return waiter;
}

void LockTable::lock(WaiterId waiter, cache::FileId file, const Lock& wanted,
                     Completion completion) {
  Outcomes outcomes;
  const MutexLock guard(mutex_);
  const bool cancelled = tickets_[waiter].cancelled;
  tickets_.erase(waiter);

  LockedFile& entry = find_or_add(file);
  // A signal interrupts a wait only: an unlock, or a lock that is free, goes through.
  if (take_if_free(entry.held, wanted)) {
    outcomes.add(std::move(completion), {});
  } else if (cancelled) {
    outcomes.add(std::move(completion), cache::fail(EINTR));
  } else if (would_deadlock(entry, wanted)) {
    outcomes.add(std::move(completion), cache::fail(EDEADLK));
  } else {
    entry.waiters.push_back({.id = waiter, .wanted = wanted, .completion = std::move(completion)});
    tickets_[waiter].queued_on = file;
  }
  settle(file, entry, outcomes);
}

void LockTable::cancel(WaiterId waiter) {
  Outcomes outcomes;
  const MutexLock guard(mutex_);
  const auto ticket = tickets_.find(waiter);
  if (ticket == tickets_.end()) return;
  ticket->second.cancelled = true;
  if (const std::optional<cache::FileId> file = ticket->second.queued_on) {
    interrupt_if(files_.at(*file), outcomes,
                 [&](const Waiter& queued) { return queued.id == waiter; });
  }
}

void LockTable::descriptor_closed(cache::FileId file, LockOwner owner, HandleId handle) {
  if (!may_have_locks(file)) return;
  Outcomes outcomes;
  const MutexLock guard(mutex_);
  LockedFile* entry = find(file);
  if (entry == nullptr) return;
  entry->held.drop_records_of(owner);
  entry->held.doubt(handle, ++last_close_);
  settle(file, *entry, outcomes);
}

void LockTable::handle_released(cache::FileId file, HandleId handle) {
  if (!may_have_locks(file)) return;
  Outcomes outcomes;
  const MutexLock guard(mutex_);
  LockedFile* entry = find(file);
  if (entry == nullptr) return;
  // Granting a lock to a handle that is gone would leave it held for ever.
  interrupt_if(*entry, outcomes,
               [&](const Waiter& queued) { return queued.wanted.handle == handle; });
  entry->held.drop_handle(handle);
  settle(file, *entry, outcomes);
}

}  // namespace nearfs::fuse
