#include "cache/io/scout.h"

#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kMostWalks = 32;
// Over all walks. It bounds the waste before any is noticed.
constexpr std::size_t kMostUnvisited = 256;
constexpr std::chrono::seconds kWalkerPatience{5};
constexpr std::chrono::milliseconds kLongestDescent{200};
// In one scan, of entries that are not of the walk's kind.
constexpr std::size_t kMostPassedOver = 1024;
// By its own size, which is the only sign of how many entries it has.
constexpr std::uint64_t kLargestFolder = 256 * config::kKiB;

// It gives up before the timeout, or files that nobody has asked for could make the origin count as
// stalled.
class Impatient final : public Requester {
 public:
  Impatient(const Attributes& entry, config::Duration timeout, const std::atomic<bool>& is_paused)
      : owner_{.user = entry.user, .group = entry.group},
        timeout_(timeout),
        is_paused_(is_paused) {}

  Identity identity() const override { return owner_; }
  bool has_given_up(std::chrono::nanoseconds quiet) const override {
    return is_paused_ || quiet > timeout_ / 2;
  }

 private:
  const Identity owner_;
  const config::Duration timeout_;
  const std::atomic<bool>& is_paused_;
};

bool is_worth_scouting(Inode& entry) {
  const std::uint64_t size = size_of(entry);
  return entry.is_folder() ? size <= kLargestFolder : size > 0 && size <= Scout::kLargestFile;
}

bool has_trusted_listing(FileSystem& fs, Inode& folder) {
  return fs.lister.trust_in_listing(folder, fs.rules.revalidate(folder)).count() > 0;
}

// Returns whether the origin was asked.
bool list_ahead(FileSystem& fs, Inode& folder) {
  const policy::Decision decision = fs.rules.decide(folder, nullptr).decision;
  if (decision.excluded || decision.treatment.prefetch.mode == config::PrefetchMode::kNone ||
      decision.revalidate.count() == 0 || has_trusted_listing(fs, folder) ||
      fs.health_of(folder).outage()) {
    return false;
  }
  return fs.lister.list(folder).has_value();
}

}  // namespace

void Scout::note_read(Inode& file, policy::Caller& caller) { visit(file, &caller, false); }

void Scout::note_listing(Inode& folder) {
  visit(folder, nullptr, has_trusted_listing(fs_, folder));
  const std::scoped_lock lock(mutex_);
  last_listed_ = folder.id;
  last_listed_at_ = steady_now();
}

void Scout::visit(Inode& entry, policy::Caller* caller, bool is_at_hand) {
  std::unique_lock naming(entry.mutex);
  if (is_paused_ || is_root(entry.id) || entry.record.links.empty()) return;
  const Link link = entry.record.links.front();
  naming.unlock();
  const InodeRef folder = fs_.inodes.find(link.parent);
  // A program that has found its files without a listing is not walking.
  if (!folder || !fs_.lister.has_whole_listing(*folder)) return;

  const Walker walker = caller != nullptr ? Walker{caller->user(), caller->executable()} : Walker{};
  std::list<WalkRef> ended;
  decltype(Walk::ahead)::node_type visited;
  std::unique_lock lock(mutex_);
  const WalkRef walk = walk_of(folder, entry.type, walker, ended);
  visited = walk->ahead.extract(entry.id);
  if (visited) {
    --unvisited_;
    payoff_of(*walk).note_used(steady_now());
  } else if (is_at_hand || link.name == walk->last_visited) {
    return;
  }
  walk->lead.note_visit(!visited.empty());
  if (link.name < std::exchange(walk->last_visited, link.name)) walk->is_out_of_order = true;
  if (!walk->is_out_of_order || walk->next_name.empty())
    walk->next_name = std::max(walk->next_name, link.name + '\0');
  if (walk->is_scanning || wanted(*walk) == 0) return;
  walk->is_scanning = true;
  if (caller != nullptr && !walk->caller) {
    lock.unlock();
    auto frozen = std::make_shared<const FrozenCaller>(*caller);
    lock.lock();
    walk->caller = std::move(frozen);
  }
  scans_.submit([this, walk](const std::stop_token&) { scan(walk); });
}

std::size_t Scout::wanted(const Walk& walk) const {
  // A program that keeps to no order may want what lies before its first visit.
  const bool has_more = !walk.is_at_end || (walk.is_out_of_order && !walk.has_wrapped);
  if (is_paused_ || walk.is_over || !has_more || unvisited_ >= kMostUnvisited) return 0;
  return walk.lead.wanted(walk.ahead.size());
}

void Scout::scan(const WalkRef& walk) {
  std::unique_lock lock(mutex_);
  const std::size_t count = wanted(*walk);
  if (count > 0 && walk->is_at_end) {
    walk->has_wrapped = true;
    walk->next_name = std::string(1, '\0');
  }
  std::string next_name = walk->next_name;
  lock.unlock();

  std::vector<InodeRef> found;
  std::size_t seen = 0;
  bool is_at_end = true;
  const auto take = [&](const DirectoryEntry& entry) {
    is_at_end = found.size() < count && seen++ < count + kMostPassedOver;
    if (!is_at_end) return false;
    next_name = entry.name + '\0';
    InodeRef inode = entry.type == walk->type ? fs_.inodes.find(entry.file) : nullptr;
    if (inode && inode->type == walk->type && is_worth_scouting(*inode))
      found.push_back(std::move(inode));
    return true;
  };
  fs_.names.for_each_entry(*walk->folder, take, std::string(next_name));

  lock.lock();
  walk->is_scanning = false;
  if (count == 0 || walk->is_over) return;
  walk->is_at_end = is_at_end;
  walk->next_name = std::max(walk->next_name, next_name);
  for (const InodeRef& entry : found) {
    if (!walk->ahead.try_emplace(entry->id).second) continue;
    ++unvisited_;
    (entry->is_folder() ? folder_tasks_ : file_tasks_)
        .submit([this, walk, entry](const std::stop_token&) { fetch(walk, entry); });
  }
}

void Scout::fetch(const WalkRef& walk, const InodeRef& entry) {
  std::unique_lock lock(mutex_);
  if (is_paused_ || walk->is_over || !walk->ahead.contains(entry->id)) return;
  lock.unlock();
  if (fs_.health_of(*entry).has_stuck_call()) return;
  const Impatient scout(attributes_of(*entry), fs_.rules.in_force()->config().origin_timeout,
                        is_paused_);
  const Requester::Scope working_for(&scout);
  Ahead done;
  if (entry->is_folder()) {
    done.cost_the_origin = list_ahead(fs_, *entry);
  } else {
    ++walk->folder->scouted_children;
    // Whoever reads the file gets the error.
    done = OpenFile::read_ahead(fs_, entry, std::make_unique<FrozenCaller>(*walk->caller))
               .value_or(Ahead{.cost_the_origin = true});
    --walk->folder->scouted_children;
  }
  const std::scoped_lock holding(mutex_);
  if (const auto ahead = walk->ahead.find(entry->id); ahead != walk->ahead.end())
    std::swap(ahead->second, done);
}

Scout::WalkRef Scout::walk_of(const InodeRef& folder, mode_t type, const Walker& walker,
                              std::list<WalkRef>& ended) {
  const auto known = std::ranges::find_if(walks_, [&](const WalkRef& walk) {
    return walk->folder == folder && walk->type == type && walk->walker == walker;
  });
  if (known != walks_.end()) {
    walks_.splice(walks_.begin(), walks_, known);
  } else {
    if (walks_.size() == kMostWalks) end_oldest(ended);
    const policy::WalkPayoff& payoff = S_ISDIR(type) ? folder_payoff_ : file_payoff_;
    const bool is_descent = S_ISDIR(type) && folder->id == last_listed_ &&
                            steady_now() - last_listed_at_ < kLongestDescent;
    walks_.push_front(std::make_shared<Walk>(
        folder, type, walker, policy::WalkLead(payoff.limits(steady_now(), is_descent))));
  }
  walks_.front()->visited_at = steady_now();
  return walks_.front();
}

void Scout::end_oldest(std::list<WalkRef>& ended) {
  Walk& walk = *walks_.back();
  walk.is_over = true;
  unvisited_ -= walk.ahead.size();
  payoff_of(walk).note_wasted(static_cast<std::size_t>(std::ranges::count_if(
      walk.ahead, [](const auto& ahead) { return ahead.second.cost_the_origin; })));
  ended.splice(ended.end(), walks_, std::prev(walks_.end()));
}

void Scout::end_idle_walks() {
  std::list<WalkRef> ended;
  const std::scoped_lock lock(mutex_);
  while (!walks_.empty() && steady_now() - walks_.back()->visited_at > kWalkerPatience)
    end_oldest(ended);
}

void Scout::stop() {
  pause();
  ticker_.reset();
  scans_.stop();
  file_tasks_.stop();
  folder_tasks_.stop();
  walks_.clear();
}

}  // namespace nearfs::cache
