#include "cache/metadata/inode_table.h"

namespace nearfs::cache {

InodeTable::InodeTable(TagStore& tags, Partition partition)
    : tags_(tags),
      partition_(partition),
      stored_records_(tags.get<std::uint64_t>(record_count_key()).value_or(0)) {}

std::string InodeTable::record_count_key() const {
  return state_key("records") + partition_suffix(partition_);
}

// Every file is indexed, since it can get a second name at the origin at any time.
std::string InodeTable::hard_link_key_for(const Attributes& attributes) const {
  if (S_ISDIR(attributes.mode)) return "";
  return tag_key(TagKind::kHardLink, attributes.origin_device, attributes.origin_inode) +
         partition_suffix(partition_);
}

std::unique_ptr<Inode> InodeTable::load(FileId file) {
  std::optional<Record> record = tags_.get<Record>(tag_key(TagKind::kRecord, file));
  if (!record) return nullptr;
  auto inode = std::make_unique<Inode>(file, std::move(*record));
  inode->is_stored = true;
  inode->hard_link_key = hard_link_key_for(inode->record.attributes);
  inode->observed = changed_at_[std::to_underlying(file) % changed_at_.size()];
  return inode;
}

InodeRef InodeTable::find(FileId file) {
  return live_.find(file, [&] { return load(file); });
}

InodeRef InodeTable::find_by_origin_inode(const Attributes& attributes) {
  const std::optional<FileId> file = tags_.get<FileId>(hard_link_key_for(attributes));
  return file ? find(*file) : nullptr;
}

InodeRef InodeTable::create(FileId file, const Record& record) {
  bool is_new = false;
  const InodeRef inode = live_.find(file, [&] {
    std::unique_ptr<Inode> stored = load(file);
    is_new = !stored;
    return is_new ? std::make_unique<Inode>(file, record) : std::move(stored);
  });
  return is_new ? inode : nullptr;
}

void InodeTable::save(Inode& inode) {
  if (inode.fate != Fate::kLinked) return;
  TagChanges changes{{tag_key(TagKind::kRecord, inode.id), encode(inode.record)}};
  if (!std::exchange(inode.is_stored, true)) {
    changes.emplace(record_count_key(), encode(++stored_records_));
  }
  reindex(inode, hard_link_key_for(inode.record.attributes), changes);
  tags_.apply(std::move(changes));
}

void InodeTable::erase(Inode& inode) {
  if (!std::exchange(inode.is_stored, false)) return;
  // After a crash the count can be a little low.
  if (stored_records_ > 0) --stored_records_;
  TagChanges changes{{tag_key(TagKind::kRecord, inode.id), std::nullopt},
                     {record_count_key(), encode(stored_records())}};
  if (inode.is_folder() || inode.record.xattr_names != "")
    changes.emplace(tag_key(TagKind::kAcl, inode.id), std::nullopt);
  reindex(inode, "", changes);
  tags_.apply(std::move(changes));
}

std::vector<InodeRef> InodeTable::forget_records() {
  std::vector<InodeRef> live = live_.all();
  for (const InodeRef& inode : live) {
    const std::scoped_lock lock(inode->mutex);
    inode->is_stored = false;
    inode->hard_link_key.clear();
    inode->record.listed_at = kUnchecked;
    ++inode->entries_pruned;
  }
  stored_records_ = 0;
  return live;
}

void InodeTable::reindex(Inode& inode, std::string key, TagChanges& changes) {
  if (key == inode.hard_link_key) return;
  if (!inode.hard_link_key.empty() && tags_.get<FileId>(inode.hard_link_key) == inode.id) {
    changes.emplace(inode.hard_link_key, std::nullopt);
  }
  if (!key.empty()) changes.emplace(key, encode(inode.id));
  inode.hard_link_key = std::move(key);
}

void InodeTable::note_change(Inode& inode) {
  inode.observed = next_ticket();
  changed_at_[std::to_underlying(inode.id) % changed_at_.size()] = inode.observed;
}

}  // namespace nearfs::cache
