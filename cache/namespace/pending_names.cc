#include "cache/namespace/pending_names.h"

#include <ranges>

#include "cache/base/text.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

constexpr std::string_view kTemporaryPrefix = ".nearfs-tmp-";

bool has_same_slots(const PendingRef& one, const PendingRef& other) {
  return one && other && one->names == other->names && one->at_origin == other->at_origin &&
         !one->step && !other->step && one->has_name_changes() == other->has_name_changes();
}

}  // namespace

void PendingNames::remove_slots(Folders& folders, const InodeRef& inode,
                                const PendingRecord& record) {
  PendingRecord::for_each_name(record, [&](const NameInFolder& name) {
    const auto folder = folders.find(name.folder);
    if (folder == folders.end()) return;
    auto [slot, end] = folder->second.equal_range(fold_case(name.name));
    while (slot != end) slot = slot->second.inode == inode ? folder->second.erase(slot) : ++slot;
    if (folder->second.empty()) folders.erase(folder);
  });
}

void PendingNames::add_slots(Folders& folders, const InodeRef& inode, const PendingRecord& record) {
  PendingRecord::for_each_name(record, [&](const NameInFolder& name) {
    Slots& slots = folders[name.folder];
    std::string folded = fold_case(name.name);
    const auto [first, end] = slots.equal_range(folded);
    const bool is_there = std::any_of(first, end, [&](const Slots::value_type& slot) {
      return slot.second.inode == inode && slot.second.name == name.name;
    });
    if (!is_there)
      slots.emplace_hint(end, std::move(folded), Slot{name.name, inode, record.has_name(name)});
  });
}

void PendingNames::set(std::span<const Update> after, std::span<const PendingRef> before) {
  const MutexLock lock(mutex_);
  for (std::size_t index = 0; index < after.size(); ++index) {
    const auto& [inode, record] = after[index];
    const PendingRef& old = before[index];
    if (has_same_slots(old, record)) continue;
    if (old) remove_slots(folders_, inode, *old);
    if (record) add_slots(folders_, inode, *record);
  }
  is_empty_ = folders_.empty();
  for (const auto& [inode, record] : after) {
    if (record) LockedInode(*inode)->pending = record;
  }
}

void PendingNames::clear() {
  const MutexLock lock(mutex_);
  folders_.clear();
  is_empty_ = true;
}

std::optional<PendingNames::Slot> PendingNames::find(Place place, bool ignores_case) const {
  std::optional<Slot> found;
  for (Slot& slot : slots_at(place.folder.id, place.name)) {
    const bool is_exact = slot.name == place.name;
    if (is_exact && slot.is_shown) return std::move(slot);
    if ((is_exact || ignores_case) && (!found || slot.is_shown)) found = std::move(slot);
  }
  return found;
}

std::vector<PendingNames::Slot> PendingNames::slots_at(FileId folder,
                                                       const std::string& name) const {
  std::vector<Slot> found;
  if (is_empty_) return found;
  const ReaderLock lock(mutex_);
  const auto slots = folders_.find(folder);
  if (slots == folders_.end()) return found;
  for (auto [slot, end] = slots->second.equal_range(fold_case(name)); slot != end; ++slot)
    found.push_back(slot->second);
  return found;
}

std::vector<PendingNames::Slot> PendingNames::slots_in(FileId folder) const {
  if (is_empty_) return {};
  const ReaderLock lock(mutex_);
  const auto slots = folders_.find(folder);
  if (slots == folders_.end()) return {};
  const auto all = std::views::values(slots->second);
  return {all.begin(), all.end()};
}

InodeRef PendingNames::any_in(FileId folder) const {
  const ReaderLock lock(mutex_);
  const auto slots = folders_.find(folder);
  return slots == folders_.end() ? nullptr : slots->second.begin()->second.inode;
}

void PendingNames::apply(const std::vector<Slot>& slots, std::vector<DirectoryEntry>& entries) {
  if (slots.empty()) return;
  std::map<std::string_view, const Slot*> by_name;
  for (const Slot& slot : slots) {
    const Slot*& deciding = by_name[slot.name];
    if (deciding == nullptr || slot.is_shown) deciding = &slot;
  }
  std::erase_if(entries, [&](const DirectoryEntry& entry) { return by_name.contains(entry.name); });
  const auto kept = static_cast<std::ptrdiff_t>(entries.size());
  for (const Slot* const slot : std::views::values(by_name)) {
    if (slot->is_shown) entries.push_back({slot->name, slot->inode->id, slot->inode->type});
  }
  std::ranges::inplace_merge(entries, entries.begin() + kept, {}, &DirectoryEntry::name);
}

std::string PendingNames::temporary_name(const Inode& inode) {
  return std::string(kTemporaryPrefix) + std::to_string(inode_number(inode.id)) + "-" +
         std::to_string(inode.generation);
}

bool PendingNames::is_temporary(std::string_view name) {
  return name.starts_with(kTemporaryPrefix);
}

}  // namespace nearfs::cache
