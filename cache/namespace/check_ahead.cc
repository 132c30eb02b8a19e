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
constexpr std::size_t kNarrowestRound = 2;
constexpr std::chrono::minutes kLongestSweep{1};
// One scan of a folder passes over at most this many entries that are still trusted.
constexpr std::size_t kMostTrustedPassed = 4096;
// A folder is listed unasked only if that takes a few calls. In names, and in bytes of the folder.
constexpr std::size_t kMostNamesListed = 1024;
constexpr std::uint64_t kLargestFolderListed = 256 * config::kKiB;
constexpr std::size_t kCostOfSurvey = 8;  // in checks
constexpr std::size_t kMostFoldersWatched = 1024;
constexpr std::size_t kMostUnusedKept = 4096;
// So many lookups in the order of a listing show that a program wants every entry's attributes.
constexpr std::size_t kLookupsOfAWalk = 3;
constexpr std::chrono::milliseconds kAttributesStayWanted{1000};
// A larger folder is listed at once, and its entries are checked while the program goes through.
constexpr std::size_t kMostEntriesAwaited = 256;
// After this a lookup asks for itself, and so is subject to its own timeout and signals.
constexpr std::chrono::seconds kLongestWaitForCheck{1};

}  // namespace

void CheckAhead::note_use(Place place, bool is_miss) {
  const FileId folder = place.folder.id;
  const Key key = key_of(folder, place.name);
  MutexLock lock(mutex_);
  const auto checked = unused_.extract(key);
  const bool has_paid = checked && (!is_miss || under_way_.contains(key));
  if (has_paid) {
    budget(checked.mapped()).note_used();
    counters_.add(&Traffic::used_checks_ahead);
    if (const auto known = folders_.find(folder);
        known != folders_.end() && !known->second.sweep.first_name.empty()) {
      Sweep& sweep = known->second.sweep;
      if (sweep.lead > 0) --sweep.lead;
      // Having to wait for a check shows that the program keeps up with the sweep, and in its
      // order.
      if (is_miss) sweep.width = std::min(2 * sweep.width, NameChecker::kBatch);
      allow(folder, sweep, sweep.lead < kLongestLead ? kChecksPerUse : 0);
    }
  } else if (is_miss) {
    for (policy::CheckBudget& each : budgets_) each.note_miss();
  }
  std::vector<policy::UseHistory::Name> followers =
      history_.note_use({std::to_underlying(folder), place.name}, clock_.steady(),
                        has_paid || is_miss ? budget(Reason::kHistory).available() : 0);
  lock.unlock();
  if (has_paid || is_miss) note_order(place);

  // By folder, those that are needed first going first.
  std::vector<std::pair<FileId, std::vector<std::string>>> batches;
  for (policy::UseHistory::Name& follower : followers) {
    const FileId id{follower.folder};
    auto batch = std::ranges::find(batches, id, [](const auto& one) { return one.first; });
    if (batch == batches.end()) batch = batches.insert(batch, {id, {}});
    batch->second.push_back(std::move(follower.name));
  }
  for (const auto& [id, names] : batches) start_checks(id, names, Reason::kHistory);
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
  Folder& listed = folder_of(folder.id);
  listed.listed_at = clock_.steady();
  listed.last_looked_up.clear();
}

void CheckAhead::note_order(Place place) {
  MutexLock lock(mutex_);
  const auto folder = folders_.find(place.folder.id);
  if (folder == folders_.end() || !folder->second.listed_at) return;
  const std::string before = std::exchange(folder->second.last_looked_up, place.name);
  if (attributes_wanted_until_ - clock_.steady() > kAttributesStayWanted / 2) return;
  lock.unlock();
  bool is_next = false;
  const auto compare = [&](const DirectoryEntry& next) {
    is_next = next.name == place.name;
    return false;
  };
  names_.for_each_entry(place.folder, compare, before + '\0');
  lock.lock();
  lookups_in_order_ = is_next ? lookups_in_order_ + 1 : 0;
  if (lookups_in_order_ >= kLookupsOfAWalk)
    attributes_wanted_until_ = clock_.steady() + kAttributesStayWanted;
}

void CheckAhead::check_if_wanted(Inode& folder, std::span<const DirectoryEntry> entries) {
  if (entries.size() > kMostEntriesAwaited || !are_attributes_wanted() ||
      rules_.revalidate(folder) == Duration() || is_in_trouble(folder))
    return;
  std::vector<std::string> ours;
  std::vector<Key> awaited;
  for (const DirectoryEntry& entry : entries) {
    if (!lister_.needs_check({folder, entry.name})) continue;
    const Key key = key_of(folder.id, entry.name);
    const MutexLock lock(mutex_);
    under_way_.insert(key).second ? ours.push_back(entry.name) : awaited.push_back(key);
  }
  checker_.check(folder, ours);
  finish(folder, ours);
  MutexLock lock(mutex_);
  finished_.wait_for(lock, kLongestWaitForCheck, [&]() REQUIRES(mutex_) {
    while (!awaited.empty() && !under_way_.contains(awaited.back())) awaited.pop_back();
    return awaited.empty();
  });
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

  sweep.width = now < attributes_wanted_until_ ? NameChecker::kBatch
                                               : std::max(sweep.width / 2, kNarrowestRound);
  if (sweep.first_name.empty()) sweep.next_name = (sweep.first_name = place.name) + '\0';
  if (is_new_name && !sweep.was_surveyed && budget(Reason::kSweep).spend(kCostOfSurvey)) {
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
  const bool can_pay = budget(Reason::kSweep).available() > 0;
  lock.unlock();
  if (sweep.wants_survey && folder.size() <= kLargestFolderListed)
    lister_.survey(folder, kMostNamesListed);
  std::vector<std::string> names = advance(folder, sweep, count, can_pay);
  const bool may_queue = paths_.traits_of(folder).may_queue_lookups;
  const auto queueing = std::ranges::stable_partition(names, [&](const std::string& name) {
    return !may_queue || !names_.find({folder, name}).is_bare();
  });
  start_checks(folder.id, {names.begin(), queueing.begin()}, Reason::kSweep);
  check_in_rounds(folder, queueing);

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

bool CheckAhead::is_in_trouble(const Inode& folder) {
  const OriginHealth& health = paths_.health_of(folder);
  return health.outage() || health.has_stuck_call();
}

void CheckAhead::start(FileId folder, std::function<void(Inode&)> work) {
  tasks_.submit([this, folder, work = std::move(work)](const std::stop_token& stop) {
    const InodeRef inode = stop.stop_requested() ? nullptr : inodes_.find(folder);
    if (!inode || !inode->is_folder() || is_in_trouble(*inode)) return;
    const Duration patience = rules_.patience_for_prefetch();
    const Requester::Scope impatient(
        {.gives_up = [&](Duration quiet) { return stop.stop_requested() || quiet > patience; }});
    work(*inode);
  });
}

void CheckAhead::start_checks(FileId folder, const std::vector<std::string>& names, Reason reason) {
  for (auto first = names.begin(); first != names.end();) {
    const auto end = std::ranges::next(first, NameChecker::kBatch, names.end());
    start(folder, [this, reason, batch = std::vector(first, end)](Inode& inode) {
      const std::vector<std::string> claimed = claim(inode, batch, reason);
      checker_.check(inode, claimed);
      finish(inode, claimed);
    });
    first = end;
  }
}

void CheckAhead::check_in_rounds(Inode& folder, std::span<const std::string> names) {
  std::vector<std::string> round;
  while (!names.empty() || !round.empty()) {
    checker_.check(folder, round);
    if (Requester::current().has_given_up({}) || is_in_trouble(folder)) names = {};
    MutexLock lock(mutex_);
    const std::size_t width =
        std::min(std::max(folder_of(folder.id).sweep.width, kNarrowestRound), names.size());
    lock.unlock();
    // Claimed first, so that a program that is woken finds its next name under way.
    finish(folder, std::exchange(round, claim(folder, names.first(width), Reason::kSweep)));
    names = names.subspan(width);
  }
}

std::vector<std::string> CheckAhead::claim(Inode& folder, std::span<const std::string> names,
                                           Reason reason) {
  std::vector<std::string> claimed;
  for (const std::string& name : names) {
    const Place place{folder, name};
    if (resolver_.peek(place).name_trust > Duration() || rules_.revalidate(place, 0) == Duration())
      continue;
    // The first check of a name is free: it happens only once, and the cache keeps what it learns.
    const std::size_t cost = names_.find(place).is_bare() ? 0 : 1;
    const Key key = key_of(folder.id, name);
    const MutexLock lock(mutex_);
    if (under_way_.contains(key) || !budget(reason).spend(cost)) continue;
    under_way_.insert(key);
    claimed.push_back(name);
    if (unused_.insert_or_assign(key, reason).second) unused_order_.push_back(key);
    for (; unused_order_.size() > kMostUnusedKept; unused_order_.pop_front())
      unused_.erase(unused_order_.front());
  }
  counters_.add(&Traffic::checks_ahead, claimed.size());
  return claimed;
}

void CheckAhead::finish(const Inode& folder, std::span<const std::string> names) {
  const MutexLock lock(mutex_);
  for (const std::string& name : names) under_way_.erase(key_of(folder.id, name));
  finished_.notify_all();
}

void CheckAhead::note_new_file(const Inode& folder) {
  if (rules_.revalidate(folder) == Duration()) return;
  start(folder.id, [this](Inode& changed) {
    const std::string itself;
    if (const MutexLock lock(mutex_); !under_way_.insert(key_of(changed.id, itself)).second) return;
    std::ignore = resolver_.attributes(inodes_.find(changed.id));  // the kernel asks if it fails
    finish(changed, {&itself, 1});
  });
}

void CheckAhead::stop() { tasks_.stop(); }

}  // namespace nearfs::cache
