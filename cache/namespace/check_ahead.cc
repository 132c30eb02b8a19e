#include "cache/namespace/check_ahead.h"

#include <algorithm>
#include <bit>

namespace nearfs::cache {
namespace {

// Fewer lookups that wait in one folder are no sign that its other entries are wanted.
constexpr std::size_t kMissesOfASweep = 4;
constexpr std::size_t kMissesAfterListing = 2;
// Each of them pays for one round of checks, and each check that gets used for two more.
constexpr std::size_t kChecksPerMiss = NameChecker::kBatch;
constexpr std::size_t kChecksPerUse = 2;
// Checks that run further ahead of their use than this would only begin to expire.
constexpr std::size_t kLongestLead = 4 * NameChecker::kBatch;
constexpr std::chrono::minutes kLongestSweep{1};
// One scan of a folder passes over at most this many entries that are still trusted.
constexpr std::size_t kMostTrustedPassed = 4096;
// A folder is listed unasked only if that takes a few calls. In names, and in bytes of the folder.
constexpr std::size_t kMostNamesListed = 1024;
constexpr std::uint64_t kLargestFolderListed = 256 * config::kKiB;
constexpr std::size_t kCostOfSurvey = 8;  // in checks
constexpr std::size_t kMostFoldersWatched = 1024;
constexpr std::size_t kMostUnusedKept = 4096;
constexpr std::chrono::seconds kAttributesStayWanted{1};
// After this a lookup asks for itself, and so is subject to its own timeout and signals.
constexpr std::chrono::seconds kLongestWaitForCheck{1};

}  // namespace

void CheckAhead::note_use(Place place, bool is_miss) {
  const FileId folder = place.folder.id;
  const Key key = key_of(folder, place.name);
  MutexLock lock(mutex_);
  const bool has_paid = unused_.erase(key) > 0 && (!is_miss || under_way_.contains(key));
  if (has_paid) {
    budget_.note_used();
    counters_.add(&Traffic::used_checks_ahead);
    if (const auto known = folders_.find(folder);
        known != folders_.end() && !known->second.sweep.first_name.empty()) {
      Sweep& sweep = known->second.sweep;
      if (sweep.lead > 0) --sweep.lead;
      allow(folder, sweep, sweep.lead < kLongestLead ? kChecksPerUse : 0);
    }
  } else if (is_miss) {
    budget_.note_miss();
  }
  std::vector<policy::UseHistory::Name> followers =
      history_.note_use({std::to_underlying(folder), place.name}, clock_.steady(),
                        has_paid || is_miss ? budget_.available() : 0);
  lock.unlock();

  // By folder, those that are needed first going first.
  std::vector<std::pair<FileId, std::vector<std::string>>> batches;
  for (policy::UseHistory::Name& follower : followers) {
    const FileId id{follower.folder};
    auto batch = std::ranges::find(batches, id, [](const auto& one) { return one.first; });
    if (batch == batches.end()) batch = batches.insert(batch, {id, {}});
    batch->second.push_back(std::move(follower.name));
  }
  for (const auto& [id, names] : batches) start_checks(id, names);
}

bool CheckAhead::note_miss(Place place) {
  // A check that is never trusted would be of no use to whoever comes after it.
  if (rules_.revalidate(place, 0) == Duration()) return false;
  note_use(place, true);
  if (await_check(place)) return true;
  // What we have changed ourselves says nothing about the rest of the folder.
  const Names::Found found = names_.find(place);
  if (found.inode ? found.checked_at > kDistrusted : found.has_entry)
    note_miss_in_folder(place, false);
  return false;
}

bool CheckAhead::await(Key key) {
  MutexLock lock(mutex_);
  return under_way_.contains(key) &&
         finished_.wait_for(lock, kLongestWaitForCheck,
                            [&]() REQUIRES(mutex_) { return !under_way_.contains(key); });
}

void CheckAhead::note_answer(Place place, bool exists) {
  const Duration revalidate = rules_.revalidate(place, 0);
  if (revalidate == Duration()) return;
  if (exists) return note_miss_in_folder(place, true);
  // A listing that has expired would vouch for every absent name again.
  if (place.folder.listed_at() <= kDistrusted ||
      paths_.traits_of(place.folder).listing_lag >= revalidate) {
    return;
  }
  MutexLock lock(mutex_);
  const std::size_t absences = ++sweep_of(place.folder, revalidate).absences;
  lock.unlock();
  if (absences < kMissesOfASweep || !std::has_single_bit(absences)) return;
  const std::size_t affordable = absences / kMissesOfASweep * kMostNamesListed;
  start(place.folder.id, [this, affordable](Inode& folder) {
    if (lister_.known_entries(folder, affordable + 1).size() <= affordable)
      std::ignore = lister_.list(folder);
  });
}

CheckAhead::Folder& CheckAhead::folder_of(FileId id) {
  if (folders_.size() >= kMostFoldersWatched && !folders_.contains(id)) {
    // The older half goes at once, so that this is seldom done.
    std::vector<SteadyTime> times;
    times.reserve(folders_.size());
    for (const auto& [other, folder] : folders_) times.push_back(folder.used_at);
    const auto middle = times.begin() + std::ssize(times) / 2;
    std::ranges::nth_element(times, middle);
    std::erase_if(folders_, [&](const auto& one) { return one.second.used_at <= *middle; });
  }
  Folder& folder = folders_[id];
  folder.used_at = clock_.steady();
  return folder;
}

// One name expires once in a `revalidate`, so polling a few files never adds up to a sweep.
CheckAhead::Sweep& CheckAhead::sweep_of(const Inode& folder, Duration revalidate) {
  Sweep& sweep = folder_of(folder.id).sweep;
  const SteadyTime now = clock_.steady();
  if (now - sweep.began > std::min<Duration>(revalidate, kLongestSweep)) sweep = {.began = now};
  return sweep;
}

void CheckAhead::note_listing(const Inode& folder) {
  const MutexLock lock(mutex_);
  folder_of(folder.id).listed_at = clock_.steady();
}

void CheckAhead::note_read() {
  const MutexLock lock(mutex_);
  const SteadyTime now = clock_.steady();
  // Attributes that came with a listing are used without a lookup, so only reads show the use.
  if (now < attributes_wanted_until_) attributes_wanted_until_ = now + kAttributesStayWanted;
}

bool CheckAhead::are_attributes_wanted() {
  const MutexLock lock(mutex_);
  return clock_.steady() < attributes_wanted_until_;
}

void CheckAhead::note_miss_in_folder(Place place, bool is_new_name) {
  const Duration revalidate = rules_.revalidate(place, 0);
  const MutexLock lock(mutex_);
  Sweep& sweep = sweep_of(place.folder, revalidate);
  const SteadyTime now = clock_.steady();
  const std::optional<SteadyTime> listed_at = folder_of(place.folder.id).listed_at;
  const bool follows_listing = listed_at && now - *listed_at < kLongestSweep;
  std::size_t needed = kMissesOfASweep;
  if (follows_listing) needed = now < attributes_wanted_until_ ? 1 : kMissesAfterListing;
  if (++sweep.misses < needed) return;

  if (follows_listing) attributes_wanted_until_ = now + kAttributesStayWanted;
  if (sweep.first_name.empty()) sweep.next_name = (sweep.first_name = place.name) + '\0';
  if (is_new_name && !sweep.was_surveyed && budget_.spend(kCostOfSurvey)) {
    sweep.wants_survey = sweep.was_surveyed = true;
    sweep.has_wrapped = sweep.is_over = false;
  }
  allow(place.folder.id, sweep, kChecksPerMiss);
}

void CheckAhead::allow(FileId folder, Sweep& sweep, std::size_t checks) {
  sweep.allowance += checks;
  sweep.lead += checks;
  if (sweep.is_over || sweep.is_scanning || sweep.allowance < NameChecker::kBatch) return;
  sweep.is_scanning = true;
  start(folder, [this](Inode& inode) { scan(inode); });
}

void CheckAhead::scan(Inode& folder) {
  MutexLock lock(mutex_);
  Sweep sweep = folder_of(folder.id).sweep;
  const std::size_t count = sweep.allowance;
  const bool can_pay = budget_.available() > 0;
  lock.unlock();
  if (sweep.wants_survey && folder.size() <= kLargestFolderListed)
    lister_.survey(folder, kMostNamesListed);
  start_checks(folder.id, advance(folder, sweep, count, can_pay));

  lock.lock();
  Sweep& now = folder_of(folder.id).sweep;
  if (now.began != sweep.began) return;
  now.is_scanning = false;
  now.allowance -= std::min(now.allowance, count);
  if (now.wants_survey && !sweep.wants_survey) return allow(folder.id, now, kChecksPerMiss);
  now.wants_survey = false;
  now.next_name = std::move(sweep.next_name);
  now.has_wrapped = sweep.has_wrapped;
  now.is_over = sweep.is_over;
  allow(folder.id, now, 0);
}

std::vector<std::string> CheckAhead::advance(Inode& folder, Sweep& sweep, std::size_t count,
                                             bool can_pay) {
  std::vector<std::string> names;
  std::size_t seen = 0;
  bool has_enough = false;
  const auto take = [&](const DirectoryEntry& entry) {
    has_enough = names.size() == count || seen++ == count + (can_pay ? kMostTrustedPassed : 0);
    if (has_enough || (sweep.has_wrapped && entry.name >= sweep.first_name)) return false;
    const Place place{folder, entry.name};
    if (can_pay ? lister_.needs_check(place) : names_.find(place).is_bare())
      names.push_back(entry.name);
    sweep.next_name = entry.name + '\0';
    return true;
  };
  while (!sweep.is_over) {
    names_.for_each_entry(folder, take, std::string(sweep.next_name));
    if (has_enough) break;
    sweep.is_over = std::exchange(sweep.has_wrapped, true);
    sweep.next_name.clear();
  }
  return names;
}

void CheckAhead::start(FileId folder, std::function<void(Inode&)> work) {
  tasks_.submit([this, folder, work = std::move(work)](const std::stop_token& stop) {
    const InodeRef inode = stop.stop_requested() ? nullptr : inodes_.find(folder);
    if (!inode || !inode->is_folder()) return;
    const OriginHealth& health = paths_.health_of(*inode);
    if (health.outage() || health.has_stuck_call()) return;
    // It gives up before the timeout, or names that nobody has asked for could make the origin
    // count as stalled.
    const Duration patience = rules_.in_force()->config().origin_timeout / 2;
    const Requester::Scope impatient(
        {.gives_up = [&](Duration quiet) { return stop.stop_requested() || quiet > patience; }});
    work(*inode);
  });
}

void CheckAhead::start_checks(FileId folder, const std::vector<std::string>& names) {
  for (auto first = names.begin(); first != names.end();) {
    const auto end = std::ranges::next(first, NameChecker::kBatch, names.end());
    start(folder, [this, batch = std::vector(first, end)](Inode& inode) { check(inode, batch); });
    first = end;
  }
}

void CheckAhead::check(Inode& folder, std::vector<std::string> names) {
  std::erase_if(names, [&](const std::string& name) {
    const Place place{folder, name};
    return resolver_.peek(place).name_trust > Duration() ||
           rules_.revalidate(place, 0) == Duration();
  });
  // The first check of a name is free: it happens only once, and the cache keeps what it learns.
  std::unordered_set<std::string> never_checked;
  for (const std::string& name : names) {
    if (names_.find({folder, name}).is_bare()) never_checked.insert(name);
  }
  std::vector<Key> keys;
  MutexLock lock(mutex_);
  std::erase_if(names, [&](const std::string& name) REQUIRES(mutex_) {
    const Key key = key_of(folder.id, name);
    if (under_way_.contains(key) || !budget_.spend(never_checked.contains(name) ? 0 : 1))
      return true;
    keys.push_back(*under_way_.insert(key).first);
    if (unused_.insert(key).second) unused_order_.push_back(key);
    return false;
  });
  for (; unused_order_.size() > kMostUnusedKept; unused_order_.pop_front())
    unused_.erase(unused_order_.front());
  lock.unlock();
  if (names.empty()) return;
  counters_.add(&Traffic::checks_ahead, names.size());
  checker_.check(folder, std::move(names));
  finish(keys);
}

void CheckAhead::finish(std::span<const Key> keys) {
  const MutexLock lock(mutex_);
  for (const Key key : keys) under_way_.erase(key);
  finished_.notify_all();
}

void CheckAhead::note_new_file(const Inode& folder) {
  if (rules_.revalidate(folder) == Duration()) return;
  start(folder.id, [this](Inode& changed) {
    const Key key = key_of(changed.id, "");
    if (const MutexLock lock(mutex_); !under_way_.insert(key).second) return;
    std::ignore = resolver_.attributes(inodes_.find(changed.id));  // the kernel asks if it fails
    finish({&key, 1});
  });
}

void CheckAhead::stop() { tasks_.stop(); }

}  // namespace nearfs::cache
