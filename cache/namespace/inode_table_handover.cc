// What the next daemon must know of an inode, and cannot find in the metadata store.
#include "cache/namespace/inode_table.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

struct UnstoredInodeNote {
  static constexpr NoteKind kKind = NoteKind::kUnstoredInode;

  FileId file{};
  Record record;
  LinkState link_state{};
  // Of a file that was made and deleted by deferred changes, so that the change log has dropped it.
  std::optional<PendingRecord> pending;
  FileId last_folder{};

  static auto fields(auto& self, auto& visit) {
    return visit(self.file, self.record, self.link_state, self.pending, self.last_folder);
  }
};

struct OpenInodeNote {
  static constexpr NoteKind kKind = NoteKind::kOpenInode;

  FileId file{};
  std::uint32_t foreign_changes = 0;
  std::uint32_t relocations = 0;
  DiscardCounts discards;
  int held = -1;
  bool held_is_readable = false;
  std::uint32_t held_foreign_changes = 0;

  static auto fields(auto& self, auto& visit) {
    return visit(self.file, self.foreign_changes, self.relocations, self.discards.all,
                 self.discards.at_last_change, self.held, self.held_is_readable,
                 self.held_foreign_changes);
  }
};

}  // namespace

void InodeTable::note_unstored(const LockedInode& file) {
  UnstoredInodeNote noted{file.inode.id, file->record, file->link_state};
  if (file->is_new()) {
    noted.pending = *file->pending;
    noted.last_folder = file->pending->new_file->last_folder;
  }
  live_.edit_note(file.inode.id, [&](Note& note) { notes_.put(note, noted); });
}

void InodeTable::note_opens(const LockedInode& file) {
  const VersionState& version = file->version;
  const HeldFile& held = file->open.held;
  // An inode is loaded with counts of zero, so most opens of a cached file need no note.
  const bool is_plain = !held.file && version.foreign_changes == 0 && version.discards.all == 0;
  if (file->open.counts.handles == 0 || is_plain) {
    file->open.note = {};
    return;
  }
  notes_.put(file->open.note,
             OpenInodeNote{file.inode.id, version.foreign_changes, version.relocations,
                           version.discards, held.file ? held.file->keep(notes_) : -1,
                           held.is_readable, held.foreign_changes});
}

std::vector<InodeRef> InodeTable::inherit(std::map<int, OriginFileRef>& descriptors) {
  std::vector<InodeRef> inodes;
  for (Inherited<UnstoredInodeNote>& one : notes_.take<UnstoredInodeNote>()) {
    UnstoredInodeNote& noted = one.value;
    // The store or the change log may have it after all, if a crash came before it left them.
    InodeRef inode = create(noted.file, noted.record);
    if (!inode) inode = find(noted.file);
    const LockedInode file(*inodes.emplace_back(inode));
    if (file->stored.has_row || inode->generation != noted.record.generation) continue;
    live_.edit_note(inode->id, [&](Note& note) { note = std::move(one.note); });
    if (file->pending) continue;
    file->link_state = noted.link_state;
    if (!noted.pending || !noted.pending->new_file) continue;
    noted.pending->new_file->last_folder = noted.last_folder;
    file->pending = std::make_shared<const PendingRecord>(std::move(*noted.pending));
  }
  for (Inherited<OpenInodeNote>& one : notes_.take<OpenInodeNote>()) {
    const OpenInodeNote& noted = one.value;
    const InodeRef inode = find(noted.file);
    if (!inode) continue;
    OriginFileRef held = descriptors[noted.held];
    if (held) held = inode->count_as_open(std::move(held));
    const LockedInode file(*inodes.emplace_back(inode));
    file->version.foreign_changes = noted.foreign_changes;
    file->version.relocations = noted.relocations;
    file->version.discards = noted.discards;
    if (held) file->open.held = {held, noted.held_is_readable, noted.held_foreign_changes};
    file->open.note = std::move(one.note);
  }
  return inodes;
}

}  // namespace nearfs::cache
