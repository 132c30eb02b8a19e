#include "cache/services/refresher.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

constexpr std::size_t kParallelFolders = 4;

}  // namespace

void Refresher::refresh(std::span<const std::string> paths, SharedTally& tally,
                        const std::stop_token& stop) {
  for (const std::string& path : paths) {
    if (stop.stop_requested()) break;
    refresh_tree(path, {tally, stop});
    const Duration lag = origin_.traits_at(path).listing_lag;
    if (lag == Duration()) continue;
    const MutexLock lock(mutex_);
    repeats_[path] = clock_.steady() + lag;
    repeater_.run_within(lag);
  }
  invalidations_.await_kernel();
}

void Refresher::refresh_tree(const std::string& path, const Job& job) {
  const InodeRef inode = refresh_path(path, job);
  if (inode && inode->is_folder()) refresh_below(inode, job);
}

TimedTask::Again Refresher::repeat_what_is_due(const std::stop_token& stop) {
  std::vector<std::string> due;
  MutexLock lock(mutex_);
  const SteadyTime now = clock_.steady();
  for (const auto& [path, at] : repeats_) {
    if (at <= now) due.push_back(path);
  }
  std::erase_if(repeats_, [&](const auto& repeat) { return repeat.second <= now; });
  const bool has_more = !repeats_.empty();
  lock.unlock();
  SharedTally unreported;  // what fails is distrusted, as ever
  for (const std::string& path : due) {
    if (!stop.stop_requested()) refresh_tree(path, {unreported, stop});
  }
  return has_more ? TimedTask::Again(std::chrono::seconds(1)) : std::nullopt;
}

GivenAnswer Refresher::answer_for(Place place) {
  Entry known = resolver_.peek_at_origin(place);
  return {place.name, std::move(known.inode), known.attributes};
}

void Refresher::check(Inode* folder, std::span<const GivenAnswer> answers, const Job& job) {
  const CheckBehind::Outcome outcome = checks_.check_now(folder, answers);
  job.tally.add(&Tally::total_files, answers.size());
  job.tally.add(&Tally::done_files, answers.size());
  job.tally.add(&Tally::changed_files, outcome.changed);
  for (const auto& [index, error] : outcome.failures) {
    const GivenAnswer& answer = answers[index];
    const std::string path =
        folder != nullptr ? paths_.reported(NameInFolder{folder->id, answer.name}) : "";
    // ESTALE says that its folder has gone, which is an answer.
    if (error != Errno{ESTALE}) job.tally.add_failure(describe_failure(path, error));
    folder != nullptr ? names_.distrust({*folder, answer.name})
                      : names_.distrust_attributes(*answer.inode);
    answer.inode ? invalidations_.invalidate_attributes(answer.inode->id)
                 : invalidations_.invalidate_name({*folder, answer.name});
  }
}

// By its name at the origin, which a deferred rename makes another than the mount shows.
void Refresher::refresh_attributes(const InodeRef& inode, const Job& job) {
  const std::optional<Link> link = inode->first_link();
  if (!link) return;
  const InodeRef folder = link->parent == kNoParent ? nullptr : inodes_.find(link->parent);
  const GivenAnswer answer{link->name, inode, inode->shown_attributes()};
  if (folder || is_root(inode->id)) check(folder.get(), {&answer, 1}, job);
}

InodeRef Refresher::refresh_path(const std::string& path, const Job& job) {
  const Result<InodeRef> root = resolver_.root();
  const Result<std::vector<std::string>> names = root ? names_of_path(path) : fail(root.error());
  if (!names) {
    job.tally.add_failure(describe_failure(path, names.error()));
    return nullptr;
  }
  InodeRef inode = *root;
  if (names->empty()) refresh_attributes(inode, job);
  std::ignore = origin_.refresh_folders_above(path);  // if that fails, so do the checks
  for (const std::string& spelt : *names) {
    const InodeRef folder = std::move(inode);
    const std::string name = aliases_.known_name({*folder, spelt}).value_or(spelt);
    const Place place{*folder, name};
    const InodeRef before = resolver_.peek(place).inode;
    if (&spelt == &names->back() || !before || !before->is_folder()) {
      refresh_attributes(folder, job);  // they change with its entries
      if (before && before->pending()) {
        refresh_attributes(before, job);
      } else if (!folder->is_new()) {
        const GivenAnswer answer = answer_for(place);
        check(folder.get(), {&answer, 1}, job);
      }
    }
    inode = resolver_.peek(place).inode;
    if (!inode && !before) job.tally.add(&Tally::missing_files);
    if (!inode || !inode->is_folder()) return nullptr;
  }
  return inode;
}

void Refresher::refresh_below(const InodeRef& top, const Job& job) {
  TaskGroup helpers(executor_, kParallelFolders);
  // Deepest first, so that few folders are held at a time.
  std::vector<InodeRef> folders{top};
  while (!folders.empty() && !job.stop.stop_requested()) {
    const std::size_t count = std::min(folders.size(), kParallelFolders);
    const std::size_t first = folders.size() - count;
    std::vector<std::vector<InodeRef>> below(count);
    helpers.for_each(count, count, [&](std::size_t index) {
      below[index] = refresh_entries(*folders[first + index], job);
    });
    folders.resize(first);
    for (const std::vector<InodeRef>& more : below)
      folders.insert(folders.end(), more.begin(), more.end());
  }
}

std::vector<InodeRef> Refresher::refresh_entries(Inode& folder, const Job& job) {
  std::vector<std::string> names = names_.absent().names_in(folder);
  for (DirectoryEntry& entry : lister_.known_entries(folder)) {
    // Of one that has only been listed, the listing says all that is known.
    if (names_.find({folder, entry.name}).inode) names.push_back(std::move(entry.name));
  }
  const bool was_listed = lister_.has_whole_listing(folder);
  for (std::size_t done = 0; done < names.size() && !job.stop.stop_requested();) {
    std::vector<GivenAnswer> answers;
    for (; done < names.size() && answers.size() < NameChecker::kStep; ++done)
      answers.push_back(answer_for({folder, names[done]}));
    check(&folder, answers, job);
  }
  if (was_listed && !job.stop.stop_requested()) refresh_listing(folder, job);

  std::vector<InodeRef> below;
  for (const DirectoryEntry& entry : lister_.shown_entries(folder)) {
    InodeRef inode = S_ISDIR(entry.type) ? resolver_.peek({folder, entry.name}).inode : nullptr;
    if (inode && inode->is_folder()) below.push_back(std::move(inode));
  }
  return below;
}

void Refresher::refresh_listing(Inode& folder, const Job& job) {
  const std::vector<DirectoryEntry> before = lister_.known_entries(folder);
  if (const Result<> listed = lister_.list_again(folder); !listed) {
    names_.distrust_listing(folder);
    // That it has just gone is an answer.
    if (!says_name_is_gone(listed) && !failed_with(listed, ESTALE)) {
      job.tally.add(&Tally::total_files);
      job.tally.add_failure(describe_failure(paths_.reported(folder), listed.error()));
    }
  }
  std::vector<DirectoryEntry> differing;
  std::ranges::set_symmetric_difference(before, lister_.known_entries(folder),
                                        std::back_inserter(differing), {}, &DirectoryEntry::name,
                                        &DirectoryEntry::name);
  for (const DirectoryEntry& entry : differing)
    invalidations_.invalidate_name({folder, entry.name});
  for (const auto counter : {&Tally::total_files, &Tally::done_files, &Tally::changed_files})
    job.tally.add(counter, differing.size());
  // The kernel's copy of the listing, which an open handle would go on reading.
  invalidations_.invalidate_data(folder.id);
}

}  // namespace nearfs::cache
