#include "cache/namespace/inode_table.h"

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

namespace {

OriginNumber number_of(const Attributes& attributes) {
  return {attributes.origin_device, attributes.origin_inode};
}

}  // namespace

std::string InodeTable::record_count_key() const {
  return state_key("records") + partition_suffix(partition_);
}

// Every file is indexed, since it can get a second name at the origin at any time, and every
// folder, since it can be renamed there.
std::string InodeTable::index_key(OriginNumber number) const {
  return row_key(KeyKind::kHardLink, number.device, number.inode) + partition_suffix(partition_);
}

std::unique_ptr<Inode> InodeTable::load(FileId file) {
  std::optional<Record> record = store_.get<Record>(row_key(KeyKind::kRecord, file));
  if (!record) return nullptr;
  InodeState state{.record = std::move(*record)};
  state.stored.has_row = true;
  const OriginNumber number = number_of(state.record.attributes);
  // An earlier release did not index folders.
  if (!S_ISDIR(state.record.attributes.mode) || store_.get<FileId>(index_key(number)) == file)
    state.stored.indexed_as = number;
  state.version.observed = changed_at_[std::to_underlying(file) % changed_at_.size()];
  return std::make_unique<Inode>(file, std::move(state));
}

InodeRef InodeTable::find(FileId file) {
  return live_.find(file, [&] { return load(file); });
}

InodeRef InodeTable::find_by_origin_inode(const Attributes& attributes) {
  const std::optional<FileId> file = store_.get<FileId>(index_key(number_of(attributes)));
  return file ? find(*file) : nullptr;
}

InodeRef InodeTable::create(FileId file, const Record& record) {
  bool is_new = false;
  const InodeRef inode = live_.find(file, [&] {
    std::unique_ptr<Inode> stored = load(file);
    is_new = !stored;
    return is_new ? std::make_unique<Inode>(file, InodeState{record}) : std::move(stored);
  });
  return is_new ? inode : nullptr;
}

void InodeTable::save(const LockedInode& file) {
  if (file->link_state != LinkState::kLinked) {
    note_unstored(file);
    return;
  }
  RowChanges changes{{row_key(KeyKind::kRecord, file.inode.id), encode(file->record)}};
  const bool is_new = !std::exchange(file->stored.has_row, true);
  if (is_new) changes.emplace(record_count_key(), encode(++stored_records_));
  reindex(file, number_of(file->record.attributes), changes);
  store_.apply(std::move(changes));
  if (is_new) live_.edit_note(file.inode.id, [](Note& note) { note = {}; });
}

void InodeTable::erase(const LockedInode& file) {
  note_unstored(file);
  if (!std::exchange(file->stored.has_row, false)) return;
  // After a crash the count can be a little low.
  if (stored_records_ > 0) --stored_records_;
  RowChanges changes{{row_key(KeyKind::kRecord, file.inode.id), std::nullopt},
                     {record_count_key(), encode(stored_records())}};
  if (file.inode.is_folder() || file->record.xattr_names != "")
    changes.emplace(row_key(KeyKind::kAcl, file.inode.id), std::nullopt);
  reindex(file, std::nullopt, changes);
  store_.apply(std::move(changes));
}

void InodeTable::count_bare_entry(bool is_added) {
  if (is_added) {
    ++stored_records_;
  } else if (stored_records_ > 0) {
    --stored_records_;
  }
  store_.put(record_count_key(), stored_records());
}

std::vector<InodeRef> InodeTable::forget_records() {
  std::vector<InodeRef> live = live_.all();
  for (const InodeRef& inode : live) {
    const LockedInode file(*inode);
    file->stored = {};
    file->record.listed_at = kUnchecked;
    ++file->folder.entries_pruned;
  }
  stored_records_ = 0;
  return live;
}

void InodeTable::reindex(const LockedInode& file, std::optional<OriginNumber> number,
                         RowChanges& changes) {
  const std::optional<OriginNumber> before = std::exchange(file->stored.indexed_as, number);
  if (number == before) return;
  if (before && store_.get<FileId>(index_key(*before)) == file.inode.id)
    changes.emplace(index_key(*before), std::nullopt);
  if (number) changes.emplace(index_key(*number), encode(file.inode.id));
}

void InodeTable::note_change(const LockedInode& file) {
  file->version.observed = next_ticket();
  changed_at_[std::to_underlying(file.inode.id) % changed_at_.size()] = file->version.observed;
}

InodeHold::InodeHold(InodeTable& inodes, FileId file, mode_t type)
    : inodes_(&inodes), file_(file), type_(type) {
  inodes.live_.add_hold(file_);
}

InodeHold::~InodeHold() {
  if (inodes_ != nullptr) inodes_->live_.remove_hold(file_);
}

InodeRef InodeHold::get() const {
  return inodes_->live_.find(file_, [this] {
    if (std::unique_ptr<Inode> stored = inodes_->load(file_)) return stored;
    // The metadata store has lost it since the last daemon held it.
    return std::make_unique<Inode>(file_, InodeState{.record = {.attributes = {.mode = type_}},
                                                     .link_state = LinkState::kVanished});
  });
}

Anchors::Hold::Hold(Anchors& anchors, const InodeRef& file) : anchors_(anchors), held_{file} {
  for (std::size_t next = 0; next < held_.size(); ++next) {
    for (const Link& link : held_[next]->links()) {
      InodeRef folder = link.parent == kNoParent ? nullptr : anchors_.inodes_.find(link.parent);
      if (folder && std::ranges::count(held_, folder) == 0) held_.push_back(std::move(folder));
    }
  }
  const MutexLock lock(anchors_.mutex_);
  for (const InodeRef& inode : held_)
    ++anchors_.anchored_.try_emplace(inode->id, inode).first->second.holds;
}

Anchors::Hold::~Hold() {
  const MutexLock lock(anchors_.mutex_);
  for (const InodeRef& inode : held_) {
    Anchored& anchored = anchors_.anchored_.at(inode->id);
    if (--anchored.holds == 0 && !anchored.is_pending) anchors_.anchored_.erase(inode->id);
  }
}

void Anchors::set_pending(const InodeRef& inode, bool has_record) {
  const MutexLock lock(mutex_);
  Anchored& anchored = anchored_.try_emplace(inode->id, inode).first->second;
  anchored.is_pending = has_record;
  if (!has_record && anchored.holds == 0) anchored_.erase(inode->id);
}

bool Anchors::holds_dirty(const Inode& inode) {
  const MutexLock lock(mutex_);
  const auto found = anchored_.find(inode.id);
  return found != anchored_.end() && found->second.holds > 0;
}

bool Anchors::contains(const Inode& inode) {
  const MutexLock lock(mutex_);
  return anchored_.contains(inode.id);
}

InodeRef Anchors::find(Place place) {
  std::vector<InodeRef> candidates;
  if (const MutexLock lock(mutex_); anchored_.contains(place.folder.id)) {
    for (const auto& [id, anchored] : anchored_) candidates.push_back(anchored.inode);
  }
  for (const InodeRef& inode : candidates) {
    if (LockedInode(*inode)->record.find_link(place.folder.id, place.name) != nullptr) return inode;
  }
  return nullptr;
}

}  // namespace nearfs::cache
