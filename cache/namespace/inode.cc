#include "cache/namespace/inode.h"

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

namespace {

void show_pending_changes(const InodeState& file, Attributes& shown) {
  const AttributeEdits& edits = file.pending->edits;
  shown.mode = shown.type() | edits.mode.value_or(shown.mode & ALLPERMS);
  shown.user = edits.user.value_or(shown.user);
  shown.group = edits.group.value_or(shown.group);
  if (const std::optional<PendingStat>& stat = file.pending->shown) {
    // The origin's ctime moves as the changes arrive, and must not show.
    const std::optional<ShownAsWritten>& written = file.record.as_written;
    const FileTime of_data = file.dirty ? shown.version.changed
                             : written  ? written->shown.changed
                                        : FileTime();
    if (S_ISDIR(shown.mode)) shown.version = stat->version;
    shown.version.changed = std::max(stat->version.changed, of_data);
    shown.links = stat->links;
  }
  if (file.dirty) return;
  shown.accessed = edits.accessed.value_or(shown.accessed);
  shown.version.modified = edits.modified.value_or(shown.version.modified);
}

}  // namespace

Attributes InodeState::shown_attributes() const {
  Attributes shown = record.attributes;
  if (record.as_written) record.as_written->apply_to(shown);
  if (dirty) {
    const SizeAndTimes& written = dirty->size_and_times;
    shown.version = {written.size, written.modified, written.changed};
    // After a crash, the journal can know of a name that the attributes have not counted.
    const auto names = static_cast<std::uint32_t>(record.links.size());
    shown.links = dirty->is_local ? names : std::max(shown.links, names);
    shown.accessed = written.accessed.value_or(shown.accessed);
    shown.blocks = dirty->blocks;
  }
  if (pending) show_pending_changes(*this, shown);
  return shown;
}

std::vector<Link> InodeState::shown_links() const {
  if (!pending) return record.links;
  std::vector<Link> shown;
  for (const NameInFolder& name : pending->names) shown.push_back({name.folder, name.name});
  // The root's own, and hard links that have been found since its pending record was written.
  for (const Link& link : record.links) {
    bool is_mentioned = false;
    PendingRecord::for_each_name(*pending, [&](const NameInFolder& name) {
      is_mentioned = is_mentioned || (name.folder == link.parent && name.name == link.name);
    });
    if (!is_mentioned) shown.push_back(link);
  }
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

std::vector<Link> Inode::shown_links() const { return LockedInode(*this)->shown_links(); }

std::optional<Link> Inode::first_shown_link() const {
  std::vector<Link> links = shown_links();
  return links.empty() ? std::nullopt : std::optional(std::move(links.front()));
}

bool Inode::has_unknown_names() const {
  const LockedInode state(*this);
  return state->record.attributes.links > state->record.links.size();
}

bool Inode::is_deleted() const {
  const LockedInode state(*this);
  const bool has_no_name = state->pending && state->pending->shown ? state->pending->is_deleted()
                                                                   : state->record.links.empty();
  return has_no_name && state->open.counts.handles == 0;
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

PendingRef Inode::pending() const { return LockedInode(*this)->pending; }
bool Inode::is_new() const { return LockedInode(*this)->is_new(); }

bool Inode::take_first_deferred_change() {
  return !std::exchange(LockedInode(*this)->folder.was_listed_for_change, true);
}

bool Inode::has_own_version() const { return LockedInode(*this)->version.is_ours; }
bool Inode::lacks_capabilities() const { return LockedInode(*this)->version.lacks_capabilities; }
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
