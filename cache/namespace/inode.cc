#include "cache/namespace/inode.h"

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

Attributes InodeState::shown_attributes() const {
  Attributes shown = record.attributes;
  if (record.as_written) record.as_written->apply_to(shown);
  if (!dirty) return shown;
  const SizeAndTimes& written = dirty->size_and_times;
  shown.version = {written.size, written.modified, written.changed};
  // After a crash, the journal can know of a name that the attributes have not counted.
  const auto names = static_cast<std::uint32_t>(record.links.size());
  shown.links = dirty->is_local ? names : std::max(shown.links, names);
  shown.accessed = written.accessed.value_or(shown.accessed);
  shown.blocks = dirty->blocks;
  return shown;
}

Attributes Inode::attributes() const { return LockedInode(*this)->record.attributes; }
Attributes Inode::shown_attributes() const { return LockedInode(*this)->shown_attributes(); }

std::uint64_t Inode::size() const {
  const LockedInode state(*this);
  return state->dirty ? state->dirty->size_and_times.size : state->record.attributes.version.size;
}

Requester::Scope Inode::borrow_owners_rights() const {
  const Attributes owner = attributes();
  return Requester::Scope(Requester::current().or_as(owner.user, owner.group));
}

std::vector<Link> Inode::links() const { return LockedInode(*this)->record.links; }

std::optional<Link> Inode::first_link() const {
  const LockedInode state(*this);
  return state->record.links.empty() ? std::nullopt : std::optional(state->record.links.front());
}

bool Inode::has_unknown_names() const {
  const LockedInode state(*this);
  return state->record.attributes.links > state->record.links.size();
}

bool Inode::is_deleted() const {
  const LockedInode state(*this);
  return state->record.links.empty() && state->open.counts.handles == 0;
}

LinkState Inode::link_state() const { return LockedInode(*this)->link_state; }
WallTime Inode::checked_at() const { return LockedInode(*this)->record.checked_at(); }
WallTime Inode::listed_at() const { return LockedInode(*this)->record.listed_at; }

bool Inode::is_dirty() const { return LockedInode(*this)->dirty.has_value(); }
bool Inode::is_local() const { return LockedInode(*this)->is_local(); }
std::optional<DirtyOverlay> Inode::dirty_overlay() const { return LockedInode(*this)->dirty; }

DirtyRef Inode::dirty_file() const {
  const LockedInode state(*this);
  return state->dirty ? state->dirty->file : nullptr;
}

void Inode::note_created() {
  const LockedInode state(*this);
  state->version.is_ours = state->version.lacks_capabilities = true;
}

bool Inode::has_own_version() const { return LockedInode(*this)->version.is_ours; }
bool Inode::has_unsettled_writes() const { return !!LockedInode(*this)->version.unsettled_writer; }
bool Inode::has_unsynced_writes() const { return LockedInode(*this)->version.has_unsynced_writes; }
DiscardCounts Inode::discards() const { return LockedInode(*this)->version.discards; }
SteadyTime Inode::found_shorter_at() const { return LockedInode(*this)->version.found_shorter_at; }

bool Inode::set_unsynced_writes(bool has_some) {
  return std::exchange(LockedInode(*this)->version.has_unsynced_writes, has_some);
}

OpenCounts Inode::opens() const { return LockedInode(*this)->open.counts; }
OriginFileRef Inode::held_file() const { return LockedInode(*this)->open.held.file; }
OriginFileRef Inode::latest_writer() const { return LockedInode(*this)->open.latest_writer.lock(); }
bool Inode::is_open_at_origin() const { return !LockedInode(*this)->open.at_origin.expired(); }

void Inode::count_writer_for_stores(int change) {
  LockedInode(*this)->open.counts.writers_for_stores += change;
}

OriginFileRef Inode::count_as_open(OriginFileRef file) {
  struct Counted {
    std::shared_ptr<const void> token;  // destroyed second, once the file is closed
    OriginFileRef file;
  };
  const auto counted = std::make_shared<Counted>(nullptr, std::move(file));
  const LockedInode state(*this);
  counted->token = state->open.at_origin.lock();
  if (!counted->token) state->open.at_origin = counted->token = std::make_shared<char>();
  return {counted, counted->file.get()};
}

void Inode::note_removal_of(const Inode& child) {
  const std::weak_ptr<const void> child_opens = LockedInode(child)->open.at_origin;
  if (child_opens.expired()) return;
  may_hide_removed_child();  // which forgets those that have been closed
  LockedInode(*this)->folder.opens_of_removed_children.push_back(child_opens);
}

bool Inode::may_hide_removed_child() {
  // A client deletes the hidden name in the background, after the last close.
  constexpr std::chrono::seconds kTimeToDeleteHiddenName{1};
  const LockedInode state(*this);
  InodeState::Folder& folder = state->folder;
  if (!folder.opens_of_removed_children.empty()) folder.had_removed_open_child_at = steady_now();
  std::erase_if(folder.opens_of_removed_children, [](const auto& one) { return one.expired(); });
  return steady_now() - folder.had_removed_open_child_at < kTimeToDeleteHiddenName;
}

}  // namespace nearfs::cache
