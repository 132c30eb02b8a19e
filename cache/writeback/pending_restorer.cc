#include "cache/writeback/pending_restorer.h"

#include <ranges>
#include <unordered_set>

#include "cache/base/log.h"
#include "cache/base/parallel.h"

namespace nearfs::cache {

void PendingRestorer::restore_records() {
  std::vector<LoggedRecord> found = read_pending_records(log_, inodes_.partition());
  if (found.empty()) return;
  const std::vector<FileId> mended = mend_lost_folders(found);
  std::vector<PendingNames::Update> records(found.size());
  for_each_in_parallel(found.size(), [&](std::size_t index) {
    records[index] = {pending_inodes_.load(found[index].file, *found[index].record),
                      found[index].record};
  });
  std::vector<std::uint64_t> bytes;
  for (std::size_t index = 0; index < found.size(); ++index) {
    auto& [inode, record] = records[index];
    if (!inode) inode = pending_inodes_.replace(found[index].file, *record);
    bytes.push_back(found[index].bytes);
    if (record->journal) owners_.emplace_back(*record->journal, inode);
  }
  std::ranges::sort(owners_);
  // All go before any comes, since two folders may have swapped names.
  for (const auto& [inode, record] : records) pending_inodes_.drop_outdated_names(*inode, *record);
  for (const auto& [inode, record] : records) pending_inodes_.restore_names(*inode, *record);
  PendingTable::Access table(table_);
  table.restore(records, bytes);
  for (const FileId id : mended) {
    if (const PendingFileRef file = table.find(id)) table.edit(file->inode);
  }
  if (!mended.empty()) std::ignore = table.commit(PendingTable::Author::kReplay);
}

// Damage may have cost the log the record of a folder. What is in it then goes to the root, unless
// the metadata store knows the folder.
std::vector<FileId> PendingRestorer::mend_lost_folders(std::vector<LoggedRecord>& found) {
  std::unordered_set<FileId> folders;
  for (const LoggedRecord& one : found) {
    if (S_ISDIR(one.record->base.mode)) folders.insert(one.file);
  }
  std::vector<FileId> mended;
  const auto can_be_found = [&](FileId id) {
    if (folders.contains(id)) return true;
    const InodeRef folder = inodes_.find(id);
    if (!is_root(id) && (!folder || !folder->is_folder())) return false;
    found.push_back({id, std::make_shared<PendingRecord>(
                             folder ? PendingInodes::first_record(*folder)
                                    : PendingRecord{.base = {.mode = S_IFDIR | S_IRWXU}})});
    folders.insert(id);
    mended.push_back(id);
    return true;
  };
  const auto is_lost = [&](const NameInFolder& name) { return !can_be_found(name.folder); };
  // NOLINTNEXTLINE(modernize-loop-convert): it grows
  for (std::size_t index = 0; index < found.size(); ++index) {
    PendingRecord& record = *found[index].record;
    bool has_lost_any = false;
    PendingRecord::for_each_name(
        record, [&](const NameInFolder& name) { has_lost_any = is_lost(name) || has_lost_any; });
    if (!has_lost_any) continue;
    mended.push_back(found[index].file);
    record.step.reset();
    std::erase_if(record.at_origin, is_lost);
    if (!record.new_file && record.at_origin.empty()) record.names.clear();
    if (record.new_file) record.new_file->hidden_name.reset();
    for (NameInFolder& name : record.names) {
      if (!is_lost(name) || !can_be_found(inodes_.root_id())) continue;
      const std::string unique = "lost-" + std::to_string(inode_number(found[index].file)) + "-";
      name = {inodes_.root_id(), (unique + name.name).substr(0, NAME_MAX)};
    }
  }
  return mended;
}

InodeRef PendingRestorer::owner_of(JournalId journal) const {
  const auto found = std::ranges::lower_bound(owners_, std::pair(journal, InodeRef()));
  return found != owners_.end() && found->first == journal ? found->second : nullptr;
}

// A new file has a journal before it has a record, so only damage can have lost that.
void PendingRestorer::stand_in_for_journal(const InodeRef& inode, const PendingRecord& record) {
  const Identity& writer = record.new_file->creator;
  const JournalHeader header{.origin = log_.origin(),
                             .base = record.base,
                             .user = writer.user,
                             .group = writer.group,
                             .other_groups = writer.other_groups};
  const Version& made = record.base.version;
  std::unique_ptr<Journal> journal =
      Journal::create(folders_, log_, clock_, header, {0, made.modified, made.changed}, 0, true)
          .value();
  PendingTable::Access table(table_);
  table.edit(inode).journal = journal->id();
  dirty_.add(inode, std::move(journal));
  std::ignore = table.commit(PendingTable::Author::kReplay);
}

void PendingRestorer::finish() {
  for (const InodeRef& inode : std::views::values(std::exchange(owners_, {}))) {
    if (inode->is_dirty()) continue;
    const PendingRef record = inode->pending();
    if (record && record->new_file && !record->is_deleted()) stand_in_for_journal(inode, *record);
  }
  std::vector<InodeRef> to_finish;
  {
    const PendingTable::Access table(table_);
    for (const PendingFileRef& file : std::views::values(table.files())) {
      if (!file->record->new_file) to_finish.push_back(file->inode);
    }
  }
  for (const InodeRef& inode : to_finish) {
    // Nobody has it open any more.
    dirty_.drop_if_deleted(*inode);
    if (inode->is_dirty()) table_.forget_times(inode);
    if (inode->pending()) names_.note_interrupted(inode);
  }
}

}  // namespace nearfs::cache
