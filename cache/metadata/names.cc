#include "cache/metadata/names.h"

#include <algorithm>
#include <random>

#include "cache/base/letter_case.h"

namespace nearfs::cache {
namespace {

// Further names of one file are asked of the origin each time.
constexpr std::size_t kMostLinks = 64;

std::string entry_key(FileId folder, std::string_view name) {
  return tag_key(TagKind::kEntry, folder).append(name);
}

std::string entry_key(Place place) { return entry_key(place.folder.id, place.name); }

// Under which a name that has capitals is found by its other spellings.
std::string folded_name_key(FileId folder, std::string_view folded) {
  return tag_key(TagKind::kFoldedName, folder).append(folded);
}

void put_entry(TagStore& tags, FileId folder, const std::string& name, EntryTag entry) {
  tags.put(entry_key(folder, name), entry);
  if (const std::string folded = fold_case(name); folded != name)
    tags.put(folded_name_key(folder, folded), name);
}

std::uint32_t random_number() {
  thread_local std::mt19937 random(std::random_device{}());
  return static_cast<std::uint32_t>(random());
}

// Two threads can ask about one name at once, and their answers can overtake each other.
bool is_overtaken(Asked asked, WallTime checked_at) {
  return asked.at < checked_at && checked_at <= wall_now();
}

void erase_link(Record& record, Place place) {
  std::erase_if(record.links, [&](const Link& link) {
    return link.parent == place.folder.id && link.name == place.name;
  });
}

}  // namespace

Names::Found Names::find(Place place) {
  const std::optional<EntryTag> entry = tags_.get<EntryTag>(entry_key(place));
  // A file whose entry was pruned may be held by the kernel, or have been saved again since.
  InodeRef inode = inodes_.find(entry ? entry->file : natural_id(place));
  if (!entry && !tags_.reads_are_reliable()) {
    if (InodeRef anchored = find_anchored(place)) inode = std::move(anchored);
  }
  if (!inode) return {.has_entry = entry.has_value()};
  std::unique_lock lock(inode->mutex);
  const Link* const link = inode->record.find_link(place.folder.id, place.name);
  if (link == nullptr) return {.has_entry = entry.has_value()};
  const WallTime checked_at = link->checked_at;
  lock.unlock();
  return {.inode = std::move(inode), .checked_at = checked_at, .has_entry = entry.has_value()};
}

std::optional<std::string> Names::other_spelling(Place place) {
  const auto is_other = [&](const std::string& name) {
    return name != place.name && find({place.folder, name}).inode;
  };
  std::string folded = fold_case(place.name);
  if (is_other(folded)) return folded;
  std::optional<std::string> spelt =
      tags_.get<std::string>(folded_name_key(place.folder.id, folded));
  return spelt && is_other(*spelt) ? std::move(spelt) : std::nullopt;
}

void Names::for_each_entry(const Inode& folder,
                           const std::function<bool(const DirectoryEntry&)>& visit,
                           std::string_view from) {
  const std::string prefix = entry_key(folder.id, "");
  tags_.scan(
      prefix,
      [&](const TagRow& row) {
        const std::optional<EntryTag> entry = tags_.decode_row<EntryTag>(row.value);
        return !entry || visit({row.key.substr(prefix.size()), entry->file, entry->type});
      },
      entry_key(folder.id, from));
}

void Names::set_entry(Place place, std::optional<EntryTag> entry) {
  if (entry) {
    put_entry(tags_, place.folder.id, place.name, *entry);
  } else {
    erase_entry(place.folder.id, place.name);
  }
  ++place.folder.entry_changes;
}

void Names::erase_entry(FileId folder, const std::string& name) {
  tags_.erase(entry_key(folder, name));
  const std::string folded = fold_case(name);
  if (folded != name && tags_.get<std::string>(folded_name_key(folder, folded)) == name)
    tags_.erase(folded_name_key(folder, folded));
}

InodeRef Names::bind(Place place, const Observation& seen) {
  tags_.wait_for_room();
  const std::scoped_lock changing(mutex_);
  Found found = find(place);
  if (found.inode && is_overtaken(seen.asked, found.checked_at)) return found.inode;
  if (found.inode) {
    std::unique_lock lock(found.inode->mutex);
    const bool is_replaced = Versions::is_other_file(*found.inode, seen.attributes);
    const bool is_dirty = found.inode->dirty.has_value();
    lock.unlock();
    if (is_dirty || (is_replaced && is_anchored(*found.inode))) return found.inode;
    if (is_replaced) {
      found.inode.reset();
      drop_entry(place, Fate::kVanished);
    }
  }
  InodeRef inode = found.inode ? found.inode : find_hard_link(seen.attributes);
  if (!inode) inode = create(place, seen);
  const std::scoped_lock lock(inode->mutex);
  versions_.observe(*inode, seen, true);
  // An answer that was passed over, perhaps for another file's change, vouches for nothing.
  const bool is_passed_over = seen.asked.ticket < inode->observed &&
                              seen.attributes.version != inode->record.attributes.version;
  add_link(place, *inode, is_passed_over ? inode->record.checked_at() : seen.asked.at);
  return inode;
}

InodeRef Names::find_hard_link(const Attributes& seen) {
  if (seen.links < 2 || S_ISDIR(seen.mode)) return nullptr;
  const InodeRef known = inodes_.find_by_origin_inode(seen);
  if (!known) return nullptr;
  const std::scoped_lock lock(known->mutex);
  return Versions::is_hard_link_of(*known, seen) ? known : nullptr;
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
  const std::scoped_lock changing(mutex_);
  // No name has a slash, so this takes no other file's natural id.
  InodeRef inode = create({folder, "/" + std::to_string(random_number())}, seen);
  const std::scoped_lock lock(inode->mutex);
  inode->fate = Fate::kNeverLinked;
  return inode;
}

// With the inode's mutex held too.
void Names::add_link(Place place, Inode& inode, WallTime checked_at) {
  std::vector<Link>& links = inode.record.links;
  erase_link(inode.record, place);
  if (links.size() == kMostLinks) links.pop_back();
  links.insert(links.begin(), {place.folder.id, place.name, checked_at});
  inodes_.save(inode);
  set_entry(place, EntryTag{.file = inode.id, .type = inode.type});
}

void Names::drop_link(Place place, Inode& inode, Fate fate) {
  const std::scoped_lock lock(inode.mutex);
  erase_link(inode.record, place);
  Attributes& attributes = inode.record.attributes;
  // A name that we have not seen yet must still lead to this inode and its locks.
  const bool has_other_names = !inode.is_folder() && attributes.links > 1;
  if (has_other_names && fate == Fate::kRemoved) --attributes.links;
  if (!inode.record.links.empty() || (has_other_names && inode.handles > 0)) {
    inodes_.save(inode);
    return;
  }
  inode.fate = fate;
  if (!has_other_names) attributes.links = 0;
  inodes_.erase(inode);
  versions_.release_if_idle(inode);
}

void Names::drop_entry(Place place, Fate fate) {
  InodeRef inode = find(place).inode;
  set_entry(place, std::nullopt);
  if (!inode) return;
  drop_link(place, *inode, fate);
  if (inode->is_folder()) drop_below(std::move(inode));
}

void Names::drop_below(InodeRef folder) {
  std::vector<InodeRef> folders{std::move(folder)};
  while (!folders.empty()) {
    const InodeRef emptied = std::move(folders.back());
    folders.pop_back();
    for_each_entry(*emptied, [&](const DirectoryEntry& entry) {
      tags_.wait_for_room();
      const Place place{*emptied, entry.name};
      InodeRef child = find(place).inode;
      set_entry(place, std::nullopt);
      if (child) drop_link(place, *child, Fate::kVanished);
      if (child && child->is_folder()) folders.push_back(std::move(child));
      return true;
    });
  }
}

void Names::unbind(Place place, Asked asked) {
  const std::scoped_lock changing(mutex_);
  const Found found = find(place);
  if (found.inode && is_anchored(*found.inode)) return;
  if ((found.inode || found.has_entry) && !is_overtaken(asked, found.checked_at)) {
    drop_entry(place, Fate::kVanished);
  }
}

void Names::note_unreadable(Place place) {
  const std::scoped_lock changing(mutex_);
  if (!find(place).has_entry) set_entry(place, EntryTag{.file = natural_id(place)});
}

void Names::attach(Place place, Inode& inode) {
  const std::scoped_lock changing(mutex_);
  drop_entry(place, Fate::kVanished);
  const std::scoped_lock lock(inode.mutex);
  if (inode.fate == Fate::kNeverLinked) inode.fate = Fate::kLinked;
  add_link(place, inode, inode.record.checked_at());
}

void Names::remove(Place place) {
  tags_.wait_for_room();
  const std::scoped_lock changing(mutex_);
  drop_entry(place, Fate::kRemoved);
}

void Names::move(Place from, Place to) {
  const std::scoped_lock changing(mutex_);
  const Found moved = find(from);
  const InodeRef replaced = find(to).inode;
  // The target's entry is overwritten, never erased: a lookup must not find the name missing.
  if (replaced) drop_link(to, *replaced, Fate::kRemoved);
  if (replaced && replaced->is_folder()) drop_below(replaced);
  if (moved.inode) {
    const std::scoped_lock lock(moved.inode->mutex);
    erase_link(moved.inode->record, from);
    add_link(to, *moved.inode, moved.checked_at);
  } else {
    set_entry(to, EntryTag{.file = natural_id(to)});
  }
  set_entry(from, std::nullopt);
}

void Names::exchange(Place first, Place second) {
  const std::scoped_lock changing(mutex_);
  const auto relink = [this](const Found& moved, Place from, Place to) {
    if (!moved.inode) return;
    const std::scoped_lock lock(moved.inode->mutex);
    erase_link(moved.inode->record, from);
    add_link(to, *moved.inode, moved.checked_at);
  };
  const Found at_first = find(first);
  const Found at_second = find(second);
  relink(at_first, first, second);
  relink(at_second, second, first);
}

void Names::distrust(Place place) {
  if (const InodeRef inode = find(place).inode) {
    const std::scoped_lock lock(inode->mutex);
    inode->record.mark_unchecked();
    inodes_.save(*inode);
  }
  const std::scoped_lock lock(place.folder.mutex);
  place.folder.record.distrust_listing();
  inodes_.save(place.folder);
}

void Names::distrust_path(const Link& link) {
  Link step = link;
  for (int depth = 0; step.parent != kNoParent && depth < kDeepest; ++depth) {
    const InodeRef folder = inodes_.find(step.parent);
    if (!folder) return;
    distrust({*folder, step.name});
    const std::scoped_lock lock(folder->mutex);
    if (folder->record.links.empty()) return;
    step = folder->record.links.front();
  }
}

void Names::start_afresh(std::span<Names* const> all) {
  TagStore& tags = all.front()->tags_;
  std::vector<std::unique_lock<std::mutex>> changing;
  std::vector<std::vector<InodeRef>> live;
  changing.reserve(all.size());
  live.reserve(all.size());
  for (Names* const names : all) changing.emplace_back(names->mutex_);
  tags.discard();
  for (Names* const names : all) live.push_back(names->inodes_.forget_records());
  tags.resume();
  for (std::size_t index = 0; index < all.size(); ++index) {
    for (const InodeRef& inode : live[index]) {
      const std::scoped_lock lock(inode->mutex);
      all[index]->inodes_.save(*inode);
      for (const Link& link : inode->record.links) {
        if (link.parent != kNoParent)
          put_entry(tags, link.parent, link.name, {inode->id, inode->type});
      }
    }
  }
}

bool Names::prune(FileId file) {
  const std::scoped_lock changing(mutex_);
  const InodeRef inode = inodes_.find(file);
  if (!inode || is_root(file) || is_anchored(*inode)) return false;
  if (inode->is_folder() ? tags_.has_prefix(entry_key(file, "")) : versions_.has_data(*inode)) {
    return false;
  }
  std::unique_lock lock(inode->mutex);
  if (inode->handles > 0) return false;
  const std::vector<Link> links = inode->record.links;
  // Without its entry, an inode is found again only under its natural id. Any other must be held
  // by nobody, and whoever is about to get it finds it nameless.
  if (links.size() != 1 || natural_id_in(links.front().parent, links.front().name) != file) {
    if (inode.use_count() > 1) return false;
    inode->record.links.clear();
    inode->fate = Fate::kVanished;
  }
  inodes_.erase(*inode);
  if (inode->is_regular()) versions_.drop_data(*inode);
  lock.unlock();

  for (const Link& link : links) {
    if (const InodeRef folder = inodes_.find(link.parent)) {
      const std::scoped_lock folder_lock(folder->mutex);
      ++folder->entries_pruned;
      if (std::exchange(folder->record.listed_at, kUnchecked) != kUnchecked) inodes_.save(*folder);
    }
    erase_entry(link.parent, link.name);
  }
  return true;
}

}  // namespace nearfs::cache
