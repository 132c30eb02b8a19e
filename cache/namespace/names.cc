#include "cache/namespace/names.h"

#include <xxhash.h>

#include <random>

#include "cache/base/text.h"
#include "cache/namespace/locked_inode.h"
#include "cache/namespace/paths.h"
#include "cache/store/keys.h"

namespace nearfs::cache {
namespace {

// Further names of one file are asked of the origin each time.
constexpr std::size_t kMostLinks = 64;

// Under which a name that has capitals is found by its other spellings.
std::string folded_name_key(FileId folder, std::string_view folded) {
  return row_key(KeyKind::kFoldedName, folder).append(folded);
}

// The id to try when that one is taken.
FileId id_after(FileId taken) {
  // An odd stride, so that a run of taken ids is not walked again by its neighbours.
  constexpr std::uint64_t kStride = 0x9e3779b1;
  constexpr std::uint64_t kIdLimit = std::uint64_t{1} << kInodeNumberBits;
  const std::uint64_t number = (inode_number(taken) + kStride) % kIdLimit;
  const FileId next = file_id(partition_of(taken), number);
  return number > kRootNumber ? next : id_after(next);
}

std::uint32_t random_number() {
  thread_local std::mt19937 random(std::random_device{}());
  return static_cast<std::uint32_t>(random());
}

}  // namespace

std::string Names::entry_key(FileId folder, std::string_view name) {
  return row_key(KeyKind::kEntry, folder).append(name);
}

void Names::put_entry(MetadataStore& store, FileId folder, const std::string& name,
                      EntryRow entry) {
  store.put(entry_key(folder, name), entry);
  if (const std::string folded = fold_case(name); folded != name)
    store.put(folded_name_key(folder, folded), name);
}

FileId Names::natural_id_in(FileId parent, std::string_view name) {
  // The top 20 bits keep a folder's records together on disk.
  constexpr std::uint64_t kFolderPart = ((std::uint64_t{1} << 20) - 1) << 32;
  constexpr std::uint64_t kNamePart = (std::uint64_t{1} << 32) - 1;
  const std::uint64_t folder = std::to_underlying(parent);
  const std::uint64_t id = (XXH3_64bits_withSeed("", 0, folder) & kFolderPart) |
                           (XXH3_64bits_withSeed(name.data(), name.size(), folder) & kNamePart);
  return file_id(partition_of(parent), std::max(id, kRootNumber + 1));
}

// Two threads can ask about one name at once, and their answers can overtake each other.
bool Names::is_overtaken(QueryStamp asked, WallTime checked_at) const {
  return asked.at < checked_at && checked_at <= clock_.wall();
}

Names::Found Names::find(Place place) {
  const auto entry = store_.get<EntryRow>(entry_key(place.folder.id, place.name));
  // A file whose entry was pruned may be held by the kernel, or have been saved again since.
  InodeRef inode = inodes_.find(entry ? entry->file : natural_id(place));
  if (!entry && !store_.reads_are_reliable()) {
    if (InodeRef anchored = anchors_.find(place)) inode = std::move(anchored);
  }
  if (inode) {
    const LockedInode file(*inode);
    if (const Link* const link = file->record.find_link(place.folder.id, place.name))
      return {std::move(inode), link->checked_at, entry.has_value()};
  }
  return {.has_entry = entry.has_value()};
}

std::optional<std::string> Names::other_spelling(Place place) {
  const auto is_other = [&](const std::string& name) {
    if (name == place.name) return false;
    const Found found = find({place.folder, name});
    return found.inode || found.has_entry;
  };
  std::string folded = fold_case(place.name);
  if (is_other(folded)) return folded;
  auto spelt = store_.get<std::string>(folded_name_key(place.folder.id, folded));
  return spelt && is_other(*spelt) ? std::move(spelt) : std::nullopt;
}

void Names::for_each_entry(const Inode& folder,
                           const std::function<bool(const DirectoryEntry&)>& visit,
                           std::string_view from) {
  const std::string prefix = entry_key(folder.id, "");
  store_.scan(
      prefix,
      [&](const Row& row) {
        const std::optional<EntryRow> entry = store_.decode_row<EntryRow>(row.value);
        return !entry || visit({row.key.substr(prefix.size()), entry->file, entry->type});
      },
      entry_key(folder.id, from));
}

FileId Names::natural_id(Place place) { return natural_id_in(place.folder.id, place.name); }

bool Names::was_never_moved(const Inode& file) {
  constexpr int kMostIdsTaken = 16;
  InodeRef above;
  const Inode* inode = &file;
  for (int depth = 0; inode != nullptr && depth < kDeepestPath; ++depth) {
    if (is_root(inode->id)) return true;
    const std::optional<Link> link = inode->first_link();
    if (!link) return false;
    FileId id = natural_id_in(link->parent, link->name);
    for (int taken = 0; id != inode->id; id = id_after(id)) {
      if (++taken == kMostIdsTaken) return false;
    }
    above = inodes_.find(link->parent);
    inode = above.get();
  }
  return false;
}

void Names::set_entry(Place place, std::optional<EntryRow> entry) {
  if (entry) {
    put_entry(store_, place.folder.id, place.name, *entry);
    absent_.erase(place);
  } else {
    removed_.add(place.name);
    erase_entry(place.folder.id, place.name);
  }
  ++place.folder.entry_changes;
}

void Names::put_bare_entry(Place place, mode_t type) {
  set_entry(place, EntryRow{.file = natural_id(place), .type = type});
  inodes_.count_bare_entry(true);
  LockedInode(place.folder)->folder.bare_entry_added_at = clock_.wall();
}

void Names::note_replaced(const Found& found) {
  if (found.is_bare()) inodes_.count_bare_entry(false);
}

void Names::erase_entry(FileId folder, const std::string& name) {
  store_.erase(entry_key(folder, name));
  const std::string folded = fold_case(name);
  if (folded != name && store_.get<std::string>(folded_name_key(folder, folded)) == name)
    store_.erase(folded_name_key(folder, folded));
}

InodeRef Names::bind(Place place, const Observation& seen) {
  store_.wait_for_room();
  const MutexLock changing(mutex_);
  Found found = find(place);
  if (found.inode && is_overtaken(seen.asked, found.checked_at)) return found.inode;
  note_replaced(found);
  if (found.inode) {
    const bool is_replaced = Versions::is_other_file(*found.inode, seen.attributes);
    if (found.inode->is_dirty() || (is_replaced && is_anchored(*found.inode))) return found.inode;
    if (is_replaced) {
      found.inode.reset();
      drop_entry(place, LinkState::kVanished);
    }
  }
  InodeRef inode = found.inode ? found.inode : find_hard_link(seen.attributes);
  if (!inode) inode = create(place, seen);

  const LockedInode file(*inode);
  versions_.observe(file, seen, true);
  add_link(place, file, seen.was_ignored_by(*file) ? file->record.checked_at() : seen.asked.at);
  return inode;
}

InodeRef Names::find_hard_link(const Attributes& seen) {
  if (seen.links < 2 || S_ISDIR(seen.mode)) return nullptr;
  const InodeRef known = inodes_.find_by_origin_inode(seen);
  return known && Versions::is_hard_link_of(LockedInode(*known), seen) ? known : nullptr;
}

InodeRef Names::create(Place place, const Observation& seen) {
  for (FileId id = natural_id(place);; id = id_after(id)) {
    if (InodeRef inode =
            inodes_.create(id, {.attributes = seen.attributes, .generation = random_number()})) {
      // A crash can leave the data of a deleted file under the same id.
      versions_.drop_data(*inode);
      return inode;
    }
  }
}

InodeRef Names::create_nameless(Inode& folder, const Observation& seen) {
  const MutexLock changing(mutex_);
  // No name has a slash, so this takes no other file's natural id.
  InodeRef inode = create({folder, "/" + std::to_string(random_number())}, seen);
  const LockedInode file(*inode);
  file->link_state = LinkState::kNeverLinked;
  inodes_.note_unstored(file);
  return inode;
}

InodeRef Names::create_unsent(Place place, const Attributes& attributes) {
  for (FileId id = natural_id(place);; id = id_after(id)) {
    if (InodeRef inode =
            inodes_.create(id, {.attributes = attributes, .generation = random_number()})) {
      LockedInode(*inode)->link_state = LinkState::kNeverLinked;
      return inode;
    }
  }
}

void Names::add_link(Place place, const LockedInode& file, WallTime checked_at) {
  std::vector<Link>& links = file->record.links;
  file->record.erase_link(place.folder.id, place.name);
  if (links.size() == kMostLinks) links.pop_back();
  links.insert(links.begin(), {place.folder.id, place.name, checked_at});
  inodes_.save(file);
  // Most often the entry is there already, and the kernel's copy of the listing may stay.
  const EntryRow entry{.file = file.inode.id, .type = file.inode.type};
  if (store_.get<EntryRow>(entry_key(place.folder.id, place.name)) != entry)
    set_entry(place, entry);
}

void Names::drop_link(Place place, const Inode& inode, LinkState cause) {
  const LockedInode file(inode);
  file->record.erase_link(place.folder.id, place.name);
  Attributes& attributes = file->record.attributes;
  // A name that we have not seen yet must still lead to this inode and its locks.
  const bool has_other_names = !inode.is_folder() && attributes.links > 1;
  if (has_other_names && cause == LinkState::kRemoved) --attributes.links;
  if (!file->record.links.empty() || (has_other_names && file->open.counts.handles > 0)) {
    inodes_.save(file);
    return;
  }
  file->link_state = cause;
  if (!has_other_names) attributes.links = 0;
  inodes_.erase(file);
  versions_.release_if_idle(file);
}

void Names::drop_entry(Place place, LinkState cause) {
  Found found = find(place);
  note_replaced(found);
  InodeRef inode = std::move(found.inode);
  set_entry(place, std::nullopt);
  if (!inode) return;
  drop_link(place, *inode, cause);
  if (inode->is_folder()) drop_below(std::move(inode));
}

void Names::drop_below(InodeRef folder) {
  std::vector<InodeRef> folders{std::move(folder)};
  while (!folders.empty()) {
    const InodeRef emptied = std::move(folders.back());
    folders.pop_back();
    for_each_entry(*emptied, [&](const DirectoryEntry& entry) REQUIRES(mutex_) {
      store_.wait_for_room();
      const Place place{*emptied, entry.name};
      Found found = find(place);
      note_replaced(found);
      InodeRef child = std::move(found.inode);
      set_entry(place, std::nullopt);
      if (child) drop_link(place, *child, LinkState::kVanished);
      if (child && child->is_folder()) folders.push_back(std::move(child));
      return true;
    });
  }
}

void Names::unbind(Place place, QueryStamp asked) {
  const MutexLock changing(mutex_);
  const Found found = find(place);
  if (found.inode && is_anchored(*found.inode)) return;
  const WallTime seen_at =
      found.inode ? found.checked_at : LockedInode(place.folder)->folder.bare_entry_added_at;
  if ((found.inode || found.has_entry) && !is_overtaken(asked, seen_at))
    drop_entry(place, LinkState::kVanished);
}

DirectoryEntry Names::note_listed(Place place, mode_t type) {
  store_.wait_for_room();
  const MutexLock changing(mutex_);
  const Found found = find(place);
  if (found.inode) {
    const EntryRow entry{.file = found.inode->id, .type = found.inode->type};
    if (!found.has_entry) set_entry(place, entry);  // it was pruned
    return {place.name, entry.file, entry.type};
  }
  if (!found.has_entry) put_bare_entry(place, type);
  return {place.name, natural_id(place), type};
}

void Names::note_absent(Place place, QueryStamp asked, std::optional<Version> folder_version) {
  const MutexLock changing(mutex_);
  const Found found = find(place);
  if (!found.inode && !found.has_entry) absent_.note(place, asked.at, folder_version);
}

void Names::attach(Place place, const Inode& inode) {
  const MutexLock changing(mutex_);
  drop_entry(place, LinkState::kVanished);
  const LockedInode file(inode);
  if (file->link_state == LinkState::kNeverLinked) file->link_state = LinkState::kLinked;
  add_link(place, file, file->record.checked_at());
}

void Names::remove(Place place) {
  store_.wait_for_room();
  const MutexLock changing(mutex_);
  drop_entry(place, LinkState::kRemoved);
}

void Names::detach(Place place, const Inode& inode) {
  const MutexLock changing(mutex_);
  if (find(place).inode.get() == &inode) set_entry(place, std::nullopt);
  drop_link(place, inode, LinkState::kVanished);
}

void Names::unhook(Place place, const Inode& inode) {
  const MutexLock changing(mutex_);
  if (find(place).inode.get() == &inode) set_entry(place, std::nullopt);
  const LockedInode file(inode);
  file->record.erase_link(place.folder.id, place.name);
  inodes_.save(file);
}

void Names::forget(const Inode& inode) {
  const MutexLock changing(mutex_);
  for (const Link& link : inode.links()) {
    const InodeRef folder = inodes_.find(link.parent);
    if (folder && find({*folder, link.name}).inode.get() == &inode)
      drop_entry({*folder, link.name}, LinkState::kVanished);
  }
  const LockedInode file(inode);
  file->record.links.clear();
  file->link_state = LinkState::kVanished;
  inodes_.erase(file);
  versions_.release_if_idle(file);
}

void Names::relink(const Found& moved, Place from, Place to) {
  const LockedInode file(*moved.inode);
  file->record.erase_link(from.folder.id, from.name);
  add_link(to, file, moved.checked_at);
}

void Names::move(Place from, Place to) {
  const MutexLock changing(mutex_);
  const Found moved = find(from);
  const Found target = find(to);
  const InodeRef& replaced = target.inode;
  note_replaced(moved);
  note_replaced(target);
  // The target's entry is overwritten, never erased: a lookup must not find the name missing.
  if (replaced) drop_link(to, *replaced, LinkState::kRemoved);
  if (replaced && replaced->is_folder()) drop_below(replaced);
  moved.inode ? relink(moved, from, to) : put_bare_entry(to, 0);
  set_entry(from, std::nullopt);
}

void Names::exchange(Place first, Place second) {
  const MutexLock changing(mutex_);
  const Found at_first = find(first);
  const Found at_second = find(second);
  if (at_first.inode) relink(at_first, first, second);
  if (at_second.inode) relink(at_second, second, first);
}

void Names::note_made(const Inode& inode, WallTime at) {
  const LockedInode file(inode);
  file->version.is_ours = true;
  if (!inode.is_folder()) return;
  file->record.listed_at = at;
  inodes_.save(file);
}

void Names::distrust_attributes(const Inode& folder) {
  const LockedInode changed(folder);
  inodes_.note_change(changed);
  changed->record.mark_unchecked();
  inodes_.save(changed);
}

void Names::distrust(Place place) {
  if (const InodeRef inode = find(place).inode) {
    const LockedInode file(*inode);
    file->record.mark_unchecked();
    inodes_.save(file);
  }
  distrust_listing(place.folder);
}

void Names::distrust_listing(const Inode& folder) {
  absent_.distrust_all_in(folder);
  const LockedInode listed(folder);
  listed->record.distrust_listing();

  inodes_.save(listed);
}

void Names::distrust_path(const Link& link) {
  std::optional<Link> step = link;
  for (int depth = 0; step && step->parent != kNoParent && depth < kDeepestPath; ++depth) {
    const InodeRef folder = inodes_.find(step->parent);
    if (!folder) return;
    distrust({*folder, step->name});
    step = folder->first_link();
  }
}

void Names::start_afresh(std::span<Names* const> all) {
  MetadataStore& store = all.front()->store_;
  std::vector<std::unique_lock<Mutex>> changing;
  std::vector<std::vector<InodeRef>> live;
  changing.reserve(all.size());
  live.reserve(all.size());
  for (Names* const names : all) changing.emplace_back(names->mutex_);
  store.discard();
  for (Names* const names : all) live.push_back(names->inodes_.forget_records());
  store.resume();
  for (std::size_t index = 0; index < all.size(); ++index) {
    for (const InodeRef& inode : live[index]) {
      const LockedInode file(*inode);
      all[index]->inodes_.save(file);
      for (const Link& link : file->record.links) {
        if (link.parent != kNoParent)
          put_entry(store, link.parent, link.name, {inode->id, inode->type});
      }
    }
  }
}

}  // namespace nearfs::cache
