#include "cache/namespace/absent_names.h"

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kMostAbsentNames = 16384;

}  // namespace

void AbsentNames::note(Place place, WallTime asked_at, std::optional<Version> folder_version) {
  const MutexLock lock(mutex_);
  const auto [name, is_new] = names_.try_emplace(key_of(place.folder, place.name));
  if (!is_new) order_.erase(name->second.place_in_order);
  name->second = {asked_at, folder_version, order_.insert(order_.end(), &name->first)};
  if (names_.size() <= kMostAbsentNames) return;
  names_.erase(names_.find(*order_.front()));
  order_.pop_front();
}

void AbsentNames::erase(Place place) {
  const MutexLock lock(mutex_);
  const auto name = names_.find(key_of(place.folder, place.name));
  if (name == names_.end()) return;
  order_.erase(name->second.place_in_order);
  names_.erase(name);
}

// They stay in the table, so that a refresh still finds the names that the kernel takes for absent.
void AbsentNames::distrust_all_in(const Inode& folder) {
  const MutexLock lock(mutex_);
  for (auto name = names_.lower_bound(key_of(folder, ""));
       name != names_.end() && name->first.folder == folder.id; ++name) {
    name->second.asked_at = kUnchecked;
    name->second.folder_version.reset();
  }
}

bool AbsentNames::contains(Place place) const {
  const MutexLock lock(mutex_);
  return names_.contains(key_of(place.folder, place.name));
}

WallTime AbsentNames::checked_at(Place place) const {
  MutexLock lock(mutex_);
  const auto name = names_.find(key_of(place.folder, place.name));
  if (name == names_.end()) return kUnchecked;
  const Absence absence = name->second;
  lock.unlock();
  return LockedInode(place.folder)->record.vouched_until(absence.asked_at, absence.folder_version);
}

std::vector<std::string> AbsentNames::names_in(const Inode& folder) const {
  std::vector<std::string> found;
  const MutexLock lock(mutex_);
  for (auto name = names_.lower_bound(key_of(folder, ""));
       name != names_.end() && name->first.folder == folder.id; ++name) {
    found.push_back(name->first.name);
  }
  return found;
}

}  // namespace nearfs::cache
