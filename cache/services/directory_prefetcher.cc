#include "cache/services/directory_prefetcher.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kMostWalks = 32;
// Of entries that are prefetched and not yet visited, over all walks. It bounds the waste.
constexpr std::size_t kMostUnvisited = 256;
constexpr std::size_t kMostVisitsRemembered = 4096;
constexpr std::size_t kMostWalkers = 256;
constexpr std::chrono::seconds kWalkerPatience{5};
constexpr std::chrono::milliseconds kLongestDescent{200};
// One scan skips at most this many entries that are not worth prefetching.
constexpr std::size_t kMostPassedOver = 1024;
// A folder's size is the only sign of how many entries it has.
constexpr std::uint64_t kLargestFolder = 256 * config::kKiB;

bool is_worth_prefetching(Inode& entry) {
  const std::uint64_t size = entry.size();
  return entry.is_folder() ? size <= kLargestFolder
                           : size > 0 && size <= policy::kLargestPrefetchedFile;
}

}  // namespace

bool DirectoryPrefetcher::has_trusted_listing(Inode& folder) {
  return lister_.trust_in_listing(folder, rules_.revalidate(folder)).count() > 0;
}

// Returns whether the origin was asked.
bool DirectoryPrefetcher::list_ahead(Inode& folder) {
  const policy::Decision decision = rules_.decide(folder, nullptr).decision;
  if (decision.excluded || decision.options.prefetch.mode == config::PrefetchMode::kNone ||
      decision.revalidate.count() == 0 || paths_.health_of(folder).outage()) {
    return false;
  }
  if (has_trusted_listing(folder) && !checks_.are_attributes_wanted()) return false;
  const Result<std::vector<DirectoryEntry>> entries = lister_.list(folder);
  if (entries) checks_.check_if_wanted(folder, *entries);
  return entries.has_value();
}

void DirectoryPrefetcher::note_listing(Inode& folder) {
  visit(folder, nullptr, has_trusted_listing(folder) && !checks_.are_attributes_wanted());
  const MutexLock lock(mutex_);
  last_listed_ = folder.id;
  last_listed_at_ = clock_.steady();
}

void DirectoryPrefetcher::visit(Inode& entry, policy::Caller* caller, bool is_at_hand) {
  const Link link = entry.first_link().value_or(Link{kNoParent});
  if (is_paused_ || link.parent == kNoParent) return;
  const InodeRef folder = inodes_.find(link.parent);
  // A program that has found its files without a listing is not walking.
  if (!folder || !lister_.has_whole_listing(*folder)) return;

  const Walker walker = caller != nullptr ? Walker{caller->user(), caller->executable()} : Walker{};
  std::list<WalkRef> ended;
  decltype(Walk::ahead)::node_type visited;
  MutexLock lock(mutex_);
  const WalkRef walk = walk_of(folder, entry.type, walker, ended);
  visited = walk->ahead.extract(entry.id);
  if (visited) {
    --unvisited_;
    payoff_of(walk->type, walker).note_used(clock_.steady(), visited.mapped().fetched_bytes);
  } else if (is_at_hand || link.name == walk->last_visited) {
    return;
  }
  walk->lead.note_visit(!visited.empty());
  if (caller != nullptr &&
      (walk->visited.size() == kMostVisitsRemembered || !walk->visited.insert(entry.id).second))
    walk->is_random = true;
  if (link.name < std::exchange(walk->last_visited, link.name)) walk->is_out_of_order = true;
  if (!walk->is_out_of_order || walk->next_name.empty())
    walk->next_name = std::max(walk->next_name, link.name + '\0');
  if (walk->is_scanning || wanted(*walk) == 0) return;
  walk->is_scanning = true;
  if (caller != nullptr && !walk->caller) {
    lock.unlock();
    auto frozen = std::make_shared<const policy::CallerSnapshot>(*caller);
    lock.lock();
    walk->caller = std::move(frozen);
  }
  scans_.submit([this, walk](const std::stop_token&) { scan(walk); });
}

std::size_t DirectoryPrefetcher::wanted(const Walk& walk) const {
  // A program that keeps to no order may want what lies before its first visit.
  const bool has_more = !walk.is_at_end || (walk.is_out_of_order && !walk.has_wrapped);
  if (is_paused_ || walk.is_over || !has_more || unvisited_ >= kMostUnvisited) return 0;
  if (walk.is_out_of_order && walk.is_random) return 0;
  return walk.lead.wanted(walk.ahead.size(), !walk.is_out_of_order);
}

void DirectoryPrefetcher::scan(const WalkRef& walk) {
  MutexLock lock(mutex_);
  const std::size_t count = wanted(*walk);
  if (count > 0 && walk->is_at_end) {
    walk->has_wrapped = true;
    walk->next_name = std::string(1, '\0');
  }
  std::string next_name = walk->next_name;
  lock.unlock();

  std::vector<DirectoryEntry> found;
  std::size_t seen = 0;
  bool is_at_end = true;
  const auto take = [&](const DirectoryEntry& entry) {
    is_at_end = found.size() < count && seen++ < count + kMostPassedOver;
    if (!is_at_end) return false;
    next_name = entry.name + '\0';
    if (entry.type != walk->type) return true;
    // Of a bare entry, that is known only once it has been looked up.
    const InodeRef inode = inodes_.find(entry.file);
    if (!inode || is_worth_prefetching(*inode)) found.push_back(entry);
    return true;
  };
  names_.for_each_entry(*walk->folder, take, std::string(next_name));

  lock.lock();
  walk->is_scanning = false;
  if (count == 0 || walk->is_over) return;
  walk->is_at_end = is_at_end;
  walk->next_name = std::max(walk->next_name, next_name);
  for (const DirectoryEntry& entry : found) {
    if (walk->visited.contains(entry.file) || !walk->ahead.try_emplace(entry.file).second) continue;
    ++unvisited_;
    (S_ISDIR(entry.type) ? folder_tasks_ : file_tasks_)
        .submit([this, walk, entry](const std::stop_token&) { fetch(walk, entry); });
  }
}

void DirectoryPrefetcher::fetch(const WalkRef& walk, const DirectoryEntry& listed) {
  MutexLock lock(mutex_);
  if (is_paused_ || walk->is_over || !walk->ahead.contains(listed.file)) return;
  lock.unlock();
  if (paths_.health_of(*walk->folder).has_stuck_call()) return;
  const Duration patience = rules_.patience_for_prefetch();
  const Requester::Scope impatient(
      {.gives_up = [&](Duration quiet) { return is_paused_ || quiet > patience; }});
  const Place place{*walk->folder, listed.name};
  InodeRef entry = names_.find(place).inode;
  if (!entry) {
    checks_.await_check(place);
    entry = resolver_.lookup_at_origin(place).value_or(Entry()).inode;
  }
  if (!entry || entry->type != walk->type || !is_worth_prefetching(*entry) ||
      paths_.health_of(*entry).has_stuck_call())
    return;
  Ahead done = fetch_entry(*walk, entry);
  const MutexLock holding(mutex_);
  if (const auto ahead = walk->ahead.find(listed.file); ahead != walk->ahead.end())
    std::swap(ahead->second, done);
}

DirectoryPrefetcher::Ahead DirectoryPrefetcher::fetch_entry(Walk& walk, const InodeRef& entry) {
  const auto rights = entry->borrow_owners_rights();
  if (entry->is_folder()) return {.cost_the_origin = list_ahead(*entry)};
  ++walk.folder->prefetched_children;
  // Whoever reads the file gets the error.
  Ahead done = fetcher_.prefetch(entry, std::make_unique<policy::CallerSnapshot>(*walk.caller))
                   .value_or(Ahead{.cost_the_origin = true});
  --walk.folder->prefetched_children;
  return done;
}

DirectoryPrefetcher::WalkRef DirectoryPrefetcher::walk_of(const InodeRef& folder, mode_t type,
                                                          const Walker& walker,
                                                          std::list<WalkRef>& ended) {
  const auto known = std::ranges::find_if(walks_, [&](const WalkRef& walk) {
    return walk->folder == folder && walk->type == type && walk->walker == walker;
  });
  if (known != walks_.end()) {
    walks_.splice(walks_.begin(), walks_, known);
  } else {
    if (walks_.size() == kMostWalks) end_oldest(ended);
    const policy::WalkPayoff& payoff = payoff_of(type, walker);
    const bool is_descent = S_ISDIR(type) && folder->id == last_listed_ &&
                            clock_.steady() - last_listed_at_ < kLongestDescent;
    walks_.push_front(std::make_shared<Walk>(
        folder, type, walker, policy::WalkLead(payoff.limits(clock_.steady(), is_descent))));
  }
  walks_.front()->visited_at = clock_.steady();
  expiry_.run_within(kWalkerPatience);
  return walks_.front();
}

policy::WalkPayoff& DirectoryPrefetcher::payoff_of(mode_t type, const Walker& walker) {
  if (S_ISDIR(type)) return folder_payoff_;
  if (file_payoffs_.size() == kMostWalkers && !file_payoffs_.contains(walker))
    file_payoffs_.clear();
  return file_payoffs_.try_emplace(walker, policy::kFileWalk).first->second;
}

void DirectoryPrefetcher::end_oldest(std::list<WalkRef>& ended) {
  Walk& walk = *walks_.back();
  walk.is_over = true;
  unvisited_ -= walk.ahead.size();
  for (const auto& [id, ahead] : walk.ahead) {
    if (ahead.cost_the_origin) payoff_of(walk.type, walk.walker).note_wasted(ahead.fetched_bytes);
  }
  ended.splice(ended.end(), walks_, std::prev(walks_.end()));
}

TimedTask::Again DirectoryPrefetcher::end_idle_walks() {
  std::list<WalkRef> ended;
  const MutexLock lock(mutex_);
  while (!walks_.empty() && clock_.steady() - walks_.back()->visited_at > kWalkerPatience)
    end_oldest(ended);
  return walks_.empty() ? std::nullopt : TimedTask::Again(std::chrono::seconds(1));
}

void DirectoryPrefetcher::stop() {
  pause();
  expiry_.stop();
  scans_.stop();
  file_tasks_.stop();
  folder_tasks_.stop();
  std::list<WalkRef> ended;
  const MutexLock lock(mutex_);
  ended.swap(walks_);
}

}  // namespace nearfs::cache
