#include "cache/writeback/pending_table.h"

#include <ranges>
#include <unordered_set>

#include "cache/base/encoding.h"

namespace nearfs::cache {
namespace {

RowKey row_of(FileId file) { return {RowKey::Kind::kPendingRecord, inode_number(file)}; }

bool has_same_changes(const PendingRecord& one, const PendingRecord& other) {
  return one.names == other.names && one.at_origin == other.at_origin && one.edits == other.edits &&
         one.has_name_changes() == other.has_name_changes();
}

// The origin's names for it can change without a replay: by a call that is not deferred, by a
// conflict over its data, or when another hard link is found.
void follow_origin_names(PendingRecord& record, const Inode& inode) {
  if (record.new_file) return;
  std::vector<NameInFolder> now = PendingInodes::first_record(inode).at_origin;
  bool has_lost_any = false;
  bool has_lost_shown = false;
  std::erase_if(record.at_origin, [&](const NameInFolder& name) {
    if (std::erase(now, name) > 0) return false;
    has_lost_any = true;
    has_lost_shown = std::erase(record.names, name) > 0 || has_lost_shown;
    return true;
  });
  for (const NameInFolder& gained : now) {
    record.at_origin.push_back(gained);
    const bool is_ours = record.step && record.step->to == gained;
    if ((has_lost_shown || !has_lost_any) && !is_ours && !record.has_name(gained))
      record.names.push_back(gained);
  }
  if (record.shown) {
    record.shown->links =
        std::max(record.shown->links, static_cast<std::uint32_t>(record.names.size()));
  }
}

}  // namespace

PendingTable::~PendingTable() {
  for (const PendingFileRef& file : std::views::values(files_)) {
    file->schedule = {};  // files that wait for one another hold one another
    if (!file->record->new_file) anchors_.set_pending(file->inode, false);
  }
  names_.clear();
}

PendingFileRef PendingTable::Access::find(FileId file) const {
  const auto found = table_.files_.find(file);
  return found == table_.files_.end() ? nullptr : found->second;
}

std::vector<PendingFileRef> PendingTable::Access::below(const Inode& folder) const {
  std::vector<PendingFileRef> found;
  std::unordered_set<FileId> seen{folder.id};
  for (std::vector<FileId> folders{folder.id}; !folders.empty();) {
    const std::vector<PendingNames::Slot> slots = table_.names_.slots_in(folders.back());
    folders.pop_back();
    for (const PendingNames::Slot& slot : slots) {
      if (!seen.insert(slot.inode->id).second) continue;
      found.push_back(find(slot.inode->id));
      if (slot.inode->is_folder()) folders.push_back(slot.inode->id);
    }
  }
  return found;
}

PendingRecord& PendingTable::Access::edit(const InodeRef& inode) {
  const auto [draft, is_new] = drafts_.try_emplace(inode->id, inode);
  PendingRecord& record = draft->second.record;
  if (!is_new) return record;
  if (const PendingRef known = inode->pending()) {
    record = *known;
    follow_origin_names(record, *inode);
  } else {
    record = PendingInodes::first_record(*inode);
  }
  return record;
}

PendingRecord& PendingTable::Access::touch(const InodeRef& inode, FileTime now) {
  PendingRecord& record = edit(inode);
  if (!record.shown) {
    const Attributes shown = inode->shown_attributes();
    record.shown = {shown.version, shown.links};
  }
  record.shown->version.changed = now;
  return record;
}

Result<> PendingTable::Access::add_missing_folders() {
  std::vector<const PendingRecord*> left;
  for (const Draft& draft : std::views::values(drafts_)) left.push_back(&draft.record);
  bool has_all = true;
  while (!left.empty()) {
    const PendingRecord& record = *left.back();
    left.pop_back();
    PendingRecord::for_each_name(record, [&](const NameInFolder& name) {
      if (table_.files_.contains(name.folder) || drafts_.contains(name.folder)) return;
      const InodeRef folder = table_.inodes_.find(name.folder);
      has_all = has_all && folder;
      if (folder) left.push_back(&edit(folder));
    });
  }
  return has_all ? Result<>() : fail(ESTALE);
}

Result<> PendingTable::Access::commit(Author author) {
  const Result<> has_folders = add_missing_folders();
  std::map<FileId, Draft> drafts = std::exchange(drafts_, {});
  if (author == Author::kProgram) NEARFS_TRY(has_folders);
  std::vector<ChangeLog::Edit> rows;
  std::vector<PendingNames::Update> records;
  std::vector<std::uint64_t> bytes;
  for (auto& [id, draft] : drafts) {
    const PendingFileRef before = find(id);
    if (!before || !before->record->has_changes()) draft.record.since = table_.clock_.wall();
    rows.push_back({row_of(id), encode(draft.record)});
    bytes.push_back(LogRow::bytes_of(rows.back().value->size(), 0, 0));
    records.push_back(
        {std::move(draft.inode), std::make_shared<const PendingRecord>(std::move(draft.record))});
  }
  if (author == Author::kReplay) table_.inodes_.write_out();
  table_.last_commit_ = NEARFS_TRY(table_.log_.apply(rows, author == Author::kReplay));
  if (author == Author::kReplay) table_.last_outcome_ = table_.last_commit_.load();
  adopt(records, bytes, author);
  return {};
}

void PendingTable::Access::restore(const std::vector<PendingNames::Update>& records,
                                   const std::vector<std::uint64_t>& bytes) {
  table_.files_.reserve(records.size());
  table_.last_outcome_ = table_.last_commit_ = table_.log_.position();
  std::unordered_set<FileId> with_changing_entries;
  for (const auto& [inode, record] : records) {
    if (!record->has_name_changes()) continue;
    PendingRecord::for_each_name(
        *record, [&](const NameInFolder& name) { with_changing_entries.insert(name.folder); });
  }
  for (const auto& [inode, record] : records) {
    if (!inode->is_folder() || !record->shown || record->new_file) continue;
    // A record with nothing left to send goes before any program sees it. Its name may be out of
    // date, if the crash came just after a rename that went to the origin at once.
    if (!record->has_changes() && !with_changing_entries.contains(inode->id)) {
      table_.pending_inodes_.distrust(*inode);
      continue;
    }
    const PendingFileRef folder = std::make_shared<PendingFile>(inode);
    folder->needs_stat = true;
    table_.files_.emplace(inode->id, folder);
  }
  adopt(records, bytes, Author::kProgram);
}

void PendingTable::Access::adopt(const std::vector<PendingNames::Update>& records,
                                 const std::vector<std::uint64_t>& bytes, Author author) {
  std::vector<PendingFileRef> files;
  std::vector<PendingRef> before;
  for (const auto& [inode, record] : records) {
    PendingFileRef& file = table_.files_[inode->id];
    if (!file) file = std::make_shared<PendingFile>(inode);
    files.push_back(file);
    before.push_back(file->record);
  }
  table_.is_empty_ = false;
  table_.names_.set(records, before);

  std::vector<PendingFileRef> mentioned;
  for (std::size_t index = 0; index < files.size(); ++index) {
    PendingFile& file = *files[index];
    const PendingRef& old = before[index];
    if (old) count_mentions(file, -1, mentioned);
    file.record = records[index].record;
    count_mentions(file, 1, mentioned);
    table_.changes_ += file.record->has_changes() ? 1 : 0;
    table_.changes_ -= old && old->has_changes() ? 1 : 0;
    if (!file.record->new_file && (!old || old->new_file))
      table_.anchors_.set_pending(file.inode, true);
    table_.recharge(file, bytes[index]);
  }
  for (std::size_t index = 0; index < files.size(); ++index) {
    const PendingFileRef& file = files[index];
    const bool is_by_step =
        author == Author::kReplay && file->schedule.state == ReplaySchedule::State::kBusy;
    if (!is_by_step && (!before[index] || !has_same_changes(*before[index], *file->record)))
      queue().note_change(file);
  }
  std::ranges::move(files, std::back_inserter(mentioned));
  tidy(std::move(mentioned));
}

void PendingTable::Access::count_mentions(const PendingFile& file, int sign,
                                          std::vector<PendingFileRef>& mentioned) {
  const PendingRecord& record = *file.record;
  const auto count = [&](FileId id) -> PendingFile* {
    const auto found = table_.files_.find(id);
    if (found == table_.files_.end()) return nullptr;
    found->second->holds += static_cast<std::uint32_t>(sign);  // -1 wraps round, and so subtracts
    if (sign < 0) mentioned.push_back(found->second);
    return found->second.get();
  };
  PendingRecord::for_each_name(record, [&](const NameInFolder& name) {
    PendingFile* const folder = count(name.folder);
    if (folder == nullptr || (!record.step && record.has_name(name) && record.has_at_origin(name)))
      return;
    if (sign > 0) {
      folder->changing_entries.insert(file.inode->id);
    } else {
      folder->changing_entries.erase(file.inode->id);
    }
  });
  if (record.step) std::ranges::for_each(record.step->carried, count);
}

void PendingTable::Access::tidy(const PendingFileRef& file) { tidy(std::vector{file}); }

void PendingTable::Access::tidy(std::vector<PendingFileRef> files) {
  std::vector<ChangeLog::Edit> rows;
  bool concerns_origin = false;
  while (!files.empty()) {
    const PendingFileRef file = std::move(files.back());
    files.pop_back();
    queue().consider(file);
    if (file->schedule.is_gone || file->schedule.state != ReplaySchedule::State::kIdle ||
        !file->changing_entries.empty()) {
      continue;
    }
    if (file->holds == 0) {
      concerns_origin = concerns_origin || !file->record->new_file;
      rows.push_back({row_of(file->inode->id)});
      drop(file, files);
    } else if (file->record->shown && !file->record->new_file && !file->record->is_deleted()) {
      // It only lies above others now, and so shows the origin's changes again.
      table_.pending_inodes_.keep_shown_times(*file->inode);
      PendingRecord record = *file->record;
      record.shown.reset();
      rows.push_back({row_of(file->inode->id), encode(record)});
      const PendingNames::Update update{file->inode,
                                        std::make_shared<const PendingRecord>(std::move(record))};
      table_.names_.set({&update, 1}, {&file->record, 1});
      file->record = update.record;
    }
  }
  if (concerns_origin) table_.inodes_.write_out();
  if (!rows.empty()) {
    const ChangeLog::Position erased = table_.log_.apply(rows, true).value();  // it is forced
    if (concerns_origin) table_.last_outcome_ = erased;
  }
  table_.is_empty_ = table_.files_.empty();
  table_.changed_.notify_all();
  if (table_.listener_) table_.listener_();
}

void PendingTable::Access::drop(const PendingFileRef& file,
                                std::vector<PendingFileRef>& mentioned) {
  count_mentions(*file, -1, mentioned);
  const PendingNames::Update update{file->inode, nullptr};
  table_.names_.set({&update, 1}, {&file->record, 1});
  table_.pending_inodes_.end(*file->inode);
  if (!file->record->new_file) table_.anchors_.set_pending(file->inode, false);
  queue().remove(file);
  table_.space_.recharge(table_.inodes_.partition(), std::exchange(file->charge, {}), {});
  table_.files_.erase(file->inode->id);
}

void PendingTable::recharge(PendingFile& file, std::uint64_t bytes) {
  // A record takes the memory of more than this, but so that 100,000 new files leave the pace idle.
  constexpr std::uint64_t kExtentsPerRecord = 2;
  const WriteSpace::Charge charge{
      file.schedule.is_held_up ? WriteSpace::Use::kStuck : WriteSpace::Use::kDirty,
      {bytes, kExtentsPerRecord}};
  if (charge.use != file.charge.use || bytes != file.charge.usage.disk_bytes)
    space_.recharge(inodes_.partition(), std::exchange(file.charge, charge), charge);
}

void PendingTable::note_held_up(PendingFile& file) {
  if (file.schedule.is_gone) return;
  recharge(file, file.charge.usage.disk_bytes);
  if (const DirtyRef dirty = file.inode->dirty_file()) {
    dirty->is_held_up = file.schedule.is_held_up && file.record->new_file;
    dirty_.note_change(*dirty);
  }
}

void PendingTable::follow(const InodeRef& inode) {
  if (empty()) return;
  Access table(*this);
  const PendingFileRef file = table.find(inode->id);
  if (!file) return;
  PendingRecord& record = table.edit(inode);
  if (record.shown && !record.has_name_changes()) record.shown->links = inode->attributes().links;
  if (record.at_origin.empty() && !is_root(inode->id))
    file->needs_stat = false;  // it has been removed there
  std::ignore = table.commit(Author::kReplay);
}

void PendingTable::note_entry_change(const InodeRef& folder, int subfolders) {
  if (empty()) return;
  Access table(*this);
  const PendingFileRef file = table.find(folder->id);
  if (!file || !file->record->shown) return;
  table.touch(folder, to_file_time(clock_.wall())).note_entry_change(subfolders);
  file->needs_stat = true;
  std::ignore = table.commit(Author::kReplay);
}

void PendingTable::note_change(const InodeRef& inode) {
  const PendingRef record = inode->pending();
  if (!record || !record->shown) return;
  Access table(*this);
  const Version now = inode->attributes().version;
  table.touch(inode, now.changed).shown->version = now;
  std::ignore = table.commit(Author::kReplay);
}

void PendingTable::forget_times(const InodeRef& inode) {
  const PendingRef record = inode->pending();
  if (!record || (!record->edits.modified && !record->edits.accessed)) return;
  Access table(*this);
  AttributeEdits& edits = table.edit(inode).edits;
  edits.modified = edits.accessed = std::nullopt;
  std::ignore = table.commit(Author::kReplay);
}

void PendingTable::set_listener(std::function<void()> listener) {
  const MutexLock lock(mutex_);
  listener_ = std::move(listener);
}

}  // namespace nearfs::cache
