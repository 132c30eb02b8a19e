#include "cache/namespace/moved_folders.h"

#include <fcntl.h>

#include "cache/store/keys.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::minutes kLongestAside{10};
constexpr std::size_t kMostAside = 4096;

std::string aside_key(FileId folder) { return row_key(KeyKind::kSetAside, folder); }

// A deleted folder's number goes to the next one. Without birth times, as on NFS, only an unchanged
// mtime tells the two apart; a program inside the old one must not find itself in the new.
bool is_same_folder_moved(const Attributes& known, const Attributes& seen) {
  const bool have_births = known.born != FileTime{} && seen.born != FileTime{};
  return has_same_origin_inode(known, seen) &&
         (have_births || known.version.modified == seen.version.modified);
}

// A device number can change with each mount, and then says nothing about the folder.
bool is_other_folder(const Attributes& known, const Attributes& seen) {
  return known.origin_device == seen.origin_device && !has_same_origin_inode(known, seen);
}

}  // namespace

InodeRef MovedFolders::bind(Place place, const Observation& seen) {
  if (S_ISDIR(seen.attributes.mode) && seen.attributes.traits->has_real_inodes) {
    const InodeRef here = names_.find(place).inode;
    const bool is_free = !here || !here->is_folder() ||
                         (is_other_folder(here->attributes(), seen.attributes) &&
                          set_aside(place, seen.asked, S_IFDIR));
    if (is_free) move_here(place, seen);
  }
  return names_.bind(place, seen);
}

void MovedFolders::unbind(Place place, QueryStamp asked) {
  if (!paths_.traits_of(place.folder).has_real_inodes || !set_aside(place, asked, std::nullopt))
    names_.unbind(place, asked);
}

std::optional<MovedFolders::Occupant> MovedFolders::occupant_of_path(const Inode& folder) {
  const Result<std::string> path = paths_.of(folder);
  if (!path) return Occupant();
  const Result<Attributes> found = origin_.doubting_absence(*path, origin_.stat(*path));
  if (says_name_is_gone(found)) return Occupant();
  if (!found) return std::nullopt;
  if (S_ISDIR(found->mode) && !is_other_folder(folder.attributes(), *found))
    return Occupant{.is_the_folder = true};
  return Occupant{.other_type = found->type()};
}

bool MovedFolders::set_aside(Place place, QueryStamp asked, std::optional<mode_t> successor) {
  const InodeRef folder = names_.set_aside(place, asked, successor);
  if (!folder) return false;
  const NameInFolder former_name{place.folder.id, place.name};
  store_.put(aside_key(folder->id), former_name);
  names_.distrust_below(folder, [this](const Inode& below) {
    if (below.is_regular() && !paths_.of(below)) versions_.unpin(below);
    invalidations_.invalidate_attributes(below.id);
  });
  rules_.outdate_verdicts();
  reviews_.add(folder->id);  // its successor may come under its pins
  keep_aside(folder, former_name);
  return true;
}

void MovedFolders::keep_aside(InodeRef folder, NameInFolder former_name) {
  const MutexLock lock(mutex_);
  aside_.push_back({std::move(folder), std::move(former_name), clock_.steady()});
  expiry_.run_within(aside_.size() > kMostAside ? Duration() : kLongestAside);
}

void MovedFolders::drop(InodeRef folder) {
  const std::string key = aside_key(folder->id);
  names_.drop_if_aside(std::move(folder));
  store_.erase(key);
}

void MovedFolders::move_here(Place place, const Observation& seen) {
  const InodeRef moved = inodes_.find_by_origin_inode(seen.attributes);
  if (!moved || !moved->is_folder() ||
      !is_same_folder_moved(moved->attributes(), seen.attributes) || names_.is_anchored(*moved))
    return;
  // One folder can show in two places: through a bind mount, or in a filer's snapshots.
  const std::optional<Occupant> occupant = occupant_of_path(*moved);
  if (!occupant || occupant->is_the_folder) return;

  std::optional<NameInFolder> former_name;
  if (const std::optional<Link> link = moved->first_link()) {
    former_name = {link->parent, link->name};
    // It may have been completed before it got its new name, or be another folder after all. And
    // what was asked by its old path since was answered for its successor.
    names_.distrust_below(
        moved, [this](const Inode& below) { invalidations_.invalidate_attributes(below.id); });
  }
  if (!names_.move_folder(*moved, place, seen.asked, occupant->other_type)) return;
  rules_.outdate_verdicts();
  reviews_.add(moved->id);
  MutexLock lock(mutex_);
  if (const auto aside = std::ranges::find(aside_, moved, &Aside::folder); aside != aside_.end()) {
    former_name = aside->former_name;
    aside_.erase(aside);
    store_.erase(aside_key(moved->id));
  }
  lock.unlock();
  // Or a program that names the old path would be led into the folder under its new one.
  if (former_name) invalidations_.invalidate_name(*former_name);
}

InodeRef MovedFolders::highest_lost(Inode& folder) {
  const QueryStamp asked = versions_.ask();
  InodeRef lost;
  std::optional<mode_t> successor;
  InodeRef step = inodes_.find(folder.id);
  for (int depth = 0; step && !is_root(step->id) && depth < kDeepestPath; ++depth) {
    const std::optional<Link> link = step->first_link();
    if (!link) return step;
    const std::optional<Occupant> occupant = occupant_of_path(*step);
    if (!occupant) return nullptr;
    if (occupant->is_the_folder) break;
    successor = occupant->other_type;
    lost = std::exchange(step, inodes_.find(link->parent));
  }
  const std::optional<Link> link = lost ? lost->first_link() : std::nullopt;
  return link && step && set_aside({*step, link->name}, asked, successor) ? lost : nullptr;
}

void MovedFolders::search_former_parent(const Inode& lost) {
  MutexLock lock(mutex_);
  const auto aside =
      std::ranges::find(aside_, &lost, [](const Aside& one) { return &*one.folder; });
  if (aside == aside_.end() || std::exchange(aside->was_searched_for, true)) return;
  const FileId parent_id = aside->former_name.folder;
  lock.unlock();

  const InodeRef parent = inodes_.find(parent_id);
  const Result<std::string> path = parent ? paths_.of(*parent) : fail(ESTALE);
  if (!path) return;
  const auto rights = parent->borrow_owners_rights();
  const Result<OriginFileRef> opened = origin_.open(*path, O_RDONLY | O_DIRECTORY);
  const auto listed = opened ? (*opened)->names() : fail(opened.error());
  if (!listed) return;
  const auto found =
      std::ranges::find(*listed, lost.attributes().origin_inode, &ListedName::origin_inode);
  if (found == listed->end()) return;
  const QueryStamp asked = versions_.ask();
  const Result<Attributes> seen = origin_.stat(path_below(*path, found->name));
  if (!seen) return;
  bind({*parent, found->name}, {asked, *seen});
  invalidations_.invalidate_name({*parent, found->name});  // which the kernel may take for missing
}

bool MovedFolders::find_again(Inode& folder) {
  if (is_root(folder.id) || !paths_.traits_of(folder).has_real_inodes) return false;
  const Result<std::string> before = paths_.of(folder);
  if (const InodeRef lost = highest_lost(folder)) search_former_parent(*lost);
  return paths_.of(folder).value_or("") != before.value_or("");
}

TimedTask::Again MovedFolders::drop_expired() {
  MutexLock lock(mutex_);
  while (!aside_.empty()) {
    const Duration left = aside_.front().since + kLongestAside - clock_.steady();
    if (left > Duration() && aside_.size() <= kMostAside) return left;
    InodeRef folder = std::move(aside_.front().folder);
    aside_.pop_front();
    lock.unlock();
    drop(std::move(folder));
    lock.lock();
  }
  return std::nullopt;
}

void MovedFolders::start() {
  store_.for_each<NameInFolder>(row_key(KeyKind::kSetAside),
                                [this](const std::string& key, const NameInFolder& former_name) {
                                  const auto id = key_number<FileId>(key, 0);
                                  if (partition_of(id) != partition_of(inodes_.root_id())) return;
                                  InodeRef folder = inodes_.find(id);
                                  if (folder && folder->is_folder() && !folder->first_link()) {
                                    keep_aside(std::move(folder), former_name);
                                  } else {
                                    store_.erase(key);
                                  }
                                });
}

void MovedFolders::stop() {
  expiry_.stop();
  MutexLock lock(mutex_);
  const std::list<Aside> all = std::exchange(aside_, {});
  lock.unlock();
  for (const Aside& aside : all) drop(aside.folder);
}

}  // namespace nearfs::cache
