// Putting the file of a journal in the tree, where the tags may have lost it.
#include "cache/base/printable.h"
#include "cache/file_system.h"
#include "cache/write_back/dirty_names.h"

namespace nearfs::cache {
namespace {

// For what was on its way at the crash, and for the log's mtime, which reaches the disk late.
constexpr std::chrono::minutes kAfterLastProgress{1};

Observation never_checked(Versions& versions, const Attributes& attributes) {
  return {.asked = {.ticket = versions.ask().ticket, .at = kUnchecked}, .attributes = attributes};
}

}  // namespace

Result<InodeRef> DirtyNames::folder_of(const std::string& path, const Attributes& owner) {
  InodeRef folder = NEARFS_TRY(fs_.view.root());
  for (const std::filesystem::path& part : std::filesystem::path(path).parent_path()) {
    const Place place{*folder, part.native()};
    InodeRef next = fs_.names.find(place).inode;
    if (!next) {
      next = fs_.view.lookup(place).value_or(Entry{}).inode;
      fs_.names.tell_listener(place);  // the kernel may remember that there was nothing
    }
    if (next && !next->is_folder() && is_dirty(*next)) return fail(ENOTDIR);
    if (!next || !next->is_folder()) {
      const std::scoped_lock operation(folder->operation);
      if (next) fs_.names.remove(place);
      next = fs_.names.bind(place, never_checked(fs_.versions, {.mode = S_IFDIR | S_IRWXU,
                                                                .user = owner.user,
                                                                .group = owner.group,
                                                                .links = 2}));
    }
    folder = std::move(next);
  }
  return folder;
}

Result<> DirtyNames::rename_in_cache(const DirtyRef& file, const std::vector<std::string>& paths,
                                     const std::function<void()>& edit) {
  Inode& inode = *file->inode;
  std::vector<InodeRef> folders;
  folders.reserve(paths.size());
  for (const std::string& path : paths) {
    folders.push_back(NEARFS_TRY(folder_of(path, attributes_of(inode))));
  }
  std::unique_lock lock(inode.mutex);
  const std::vector<Link> old_links = inode.record.links;
  lock.unlock();
  for (const Link& link : old_links) folders.push_back(fs_.inodes.find(link.parent));
  std::vector<Inode*> locked{&inode};
  for (const InodeRef& folder : folders) locked.push_back(folder.get());
  const OperationLocks locks(fs_.names, locked);
  if (dirty_file_of(inode) != file) return {};

  for (std::size_t index = 0; index < paths.size(); ++index) {
    const std::string name = name_in(paths[index]);
    const Place place{*folders[index], name};
    if (fs_.names.find(place).inode.get() == &inode) continue;
    fs_.names.attach(place, inode);
    fs_.names.tell_listener(place);
  }
  for (std::size_t index = 0; index < old_links.size(); ++index) {
    const InodeRef& folder = folders[paths.size() + index];
    if (!folder) continue;
    const Place place{*folder, old_links[index].name};
    if (std::ranges::count(paths, fs_.names.path_of(place).value_or("")) > 0 ||
        fs_.names.find(place).inode.get() != &inode) {
      continue;
    }
    fs_.names.remove(place);
    fs_.names.note_unreadable(place);  // the origin may have another file there
    fs_.names.distrust(place);
    fs_.names.tell_listener(place);
  }
  edit();
  fs_.write_back.table.note_names(*file);
  std::ignore = file->journal->sync_log();  // if it fails, the journal takes no more writes
  return {};
}

InodeRef DirtyNames::inode_for(const Home& home) {
  const Result<InodeRef> folder = folder_of(home.paths.front(), home.base);
  if (!folder) return nullptr;
  const std::string spelt = name_in(home.paths.front());
  const std::string name = fs_.spellings.known_name({**folder, spelt}).value_or(spelt);
  const Place place{**folder, name};
  Attributes base = home.base;
  base.traits = &fs_.origin.traits_at(home.paths.front());
  if (InodeRef known = fs_.names.find(place).inode) {
    if (fs_.names.is_anchored(*known)) return nullptr;
    if (const std::scoped_lock lock(known->mutex); !Versions::is_other_file(*known, base))
      return known;
    fs_.names.remove(place);
  }
  InodeRef inode = fs_.names.bind(place, never_checked(fs_.versions, base));
  return is_dirty(*inode) ? nullptr : inode;
}

std::optional<bool> DirtyNames::has_happened(const Home& home) {
  if (!home.move) return false;
  const Move& move = *home.move;
  if (!move.yields.empty()) {
    const Result<InodeRef> folder = folder_of(move.yields, home.base);
    const std::string name = name_in(move.yields);
    const InodeRef holder = folder ? fs_.names.find({**folder, name}).inode : nullptr;
    if (holder && is_dirty(*holder)) return true;
  }
  return move.witness.empty() ? std::optional(move.yields.empty()) : std::nullopt;
}

bool DirtyNames::take_in(FoundJournal& found) {
  Home home = found.journal->home();
  const std::optional<bool> has_moved = has_happened(home);
  if (has_moved == true) home.paths = home.move->paths;
  if (home.paths.empty()) {
    std::ignore = found.journal->remove();  // it was deleted while it was open
    return true;
  }
  const InodeRef inode = inode_for(home);
  if (!inode) return false;
  const std::string shown = printable(home.paths.front());
  if (found.journal->has_gap()) {
    log_error("the journal of " + shown + " is damaged; 'nearfs recover' copies out what is left");
  } else if (found.has_lost_tail) {
    log_warning("the last writes to " + shown +
                " did not reach the cache disk whole, and are lost");
  }
  if (const Result<> settled = found.journal->settle(); !settled)
    log_warning("cannot write to the journal of " + shown + ": " + describe(settled.error()));
  {
    const std::scoped_lock lock(inode->mutex);
    if (home.is_local || !inode->record.attributes.version.has_same_data(home.base.version))
      fs_.versions.rebase(*inode, home.base);
    // The tags can be older, and nothing is revalidated while it is dirty.
    take_access(inode->record.attributes, home.base);
  }
  const DirtyRef file = fs_.write_back.table.add(inode, std::move(found.journal));
  file->ours_until = found.written_at + kAfterLastProgress;

  if (!has_moved.has_value()) {
    leave_open({file});
  } else if (home.move || fs_.names.paths_of(*inode) != home.paths) {
    std::ignore = rename_in_cache(file, home.paths, [] {});  // it keeps its first name at the least
  }
  return true;
}

}  // namespace nearfs::cache
