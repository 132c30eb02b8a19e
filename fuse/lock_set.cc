#include "fuse/lock_set.h"

#include <algorithm>
#include <iterator>

namespace nearfs::fuse {
namespace {

// A flock lock belongs to the open file, which is what a handle stands for.
bool same_holder(const Lock& a, const Lock& b) {
  if (a.family != b.family) return false;
  return a.family == LockFamily::kFlock ? a.handle == b.handle : a.owner == b.owner;
}

bool locks_overlap(const Lock& a, const Lock& b) { return a.first <= b.last && b.first <= a.last; }

bool locks_adjoin(const Lock& a, const Lock& b) {
  return (a.last < b.first && a.last + 1 == b.first) || (b.last < a.first && b.last + 1 == a.first);
}

bool stands_in_way(const Lock& held, const Lock& wanted) {
  return wanted.type != LockType::kUnlock && held.family == wanted.family &&
         !same_holder(held, wanted) && locks_overlap(held, wanted) &&
         (held.type == LockType::kExclusive || wanted.type == LockType::kExclusive);
}

bool continues_lock(const Lock& a, const Lock& b) {
  return same_holder(a, b) && a.type == b.type && (locks_overlap(a, b) || locks_adjoin(a, b));
}

void widen_lock(Lock& lock, const Lock& by) {
  lock.first = std::min(lock.first, by.first);
  lock.last = std::max(lock.last, by.last);
}

}  // namespace

std::optional<Lock> LockSet::find_conflict(const Lock& wanted) const {
  const auto found = std::ranges::find_if(
      held_, [&](const Held& held) { return stands_in_way(held.lock, wanted); });
  if (found == held_.end()) return std::nullopt;

  Lock whole = found->lock;
  const auto join = [&](const Held& held) {
    if (continues_lock(held.lock, whole)) widen_lock(whole, held.lock);
  };
  std::for_each(found, held_.end(), join);
  std::for_each(std::make_reverse_iterator(found), held_.rend(), join);
  return whole;
}

std::vector<LockOwner> LockSet::blockers(const Lock& wanted) const {
  std::vector<LockOwner> owners;
  for (const Held& held : held_) {
    if (stands_in_way(held.lock, wanted)) owners.push_back(held.lock.owner);
  }
  return owners;
}

void LockSet::apply(const Lock& wanted) {
  Lock merged = wanted;
  std::vector<Held> added;
  std::erase_if(held_, [&](const Held& held) {
    const Lock& old = held.lock;
    if (old.handle == wanted.handle && continues_lock(old, wanted)) {
      widen_lock(merged, old);
      return true;
    }
    if (!same_holder(old, wanted) || !locks_overlap(old, wanted)) return false;
    if (old.first < wanted.first) added.emplace_back(held).lock.last = wanted.first - 1;
    if (old.last > wanted.last) added.emplace_back(held).lock.first = wanted.last + 1;
    return true;
  });
  if (wanted.type != LockType::kUnlock) added.push_back({.lock = merged});

  const auto first_byte = [](const Held& held) { return held.lock.first; };
  for (const Held& held : added) {
    held_.insert(std::ranges::upper_bound(held_, held.lock.first, {}, first_byte), held);
  }
}

std::vector<Lock> LockSet::all() const {
  std::vector<Lock> locks;
  locks.reserve(held_.size());
  for (const Held& held : held_) locks.push_back(held.lock);
  return locks;
}

void LockSet::begin_conversion(const Lock& wanted) {
  if (wanted.family != LockFamily::kFlock) return;
  std::erase_if(held_, [&](const Held& held) {
    return same_holder(held.lock, wanted) && held.lock.type != wanted.type;
  });
}

void LockSet::drop_records_of(LockOwner owner) {
  std::erase_if(held_, [&](const Held& held) {
    return held.lock.family == LockFamily::kRecord && held.lock.owner == owner;
  });
}

void LockSet::drop_handle(HandleId handle) {
  std::erase_if(held_, [&](const Held& held) { return held.lock.handle == handle; });
}

void LockSet::doubt(HandleId handle, CloseSerial serial) {
  for (Held& held : held_) {
    if (held.lock.handle == handle) held.doubted_at = serial;
  }
}

bool LockSet::blocked_only_by_doubted(const Lock& wanted) const {
  bool blocked = false;
  for (const Held& held : held_) {
    if (!stands_in_way(held.lock, wanted)) continue;
    if (held.doubted_at == 0 && !held.lock.closes_unheard) return false;
    blocked = true;
  }
  return blocked;
}

void LockSet::settle_doubts(const Lock& wanted, CloseSerial up_to) {
  for (Held& held : held_) {
    if (stands_in_way(held.lock, wanted) && held.doubted_at <= up_to) held.doubted_at = 0;
  }
}

}  // namespace nearfs::fuse
