// Files under `write: local`, which have nothing but their journal.
#include <endian.h>
#include <fcntl.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include <cstring>

#include "cache/file_system.h"
#include "cache/io/open_file.h"

namespace nearfs::cache {
namespace {

// A local file has no ACL, so it gets no right that any part of its folder's default would deny.
mode_t mode_allowed_by(const Result<std::string>& inherited, mode_t mask) {
  if (failed_with(inherited, ENODATA)) return ~mask;
  if (!inherited) return S_IRWXU & ~mask;
  mode_t allowed = ALLPERMS;
  for (std::size_t at = sizeof(posix_acl_xattr_header);
       at + sizeof(posix_acl_xattr_entry) <= inherited->size();
       at += sizeof(posix_acl_xattr_entry)) {
    posix_acl_xattr_entry entry{};
    std::memcpy(&entry, &(*inherited)[at], sizeof(entry));
    const mode_t denied = ~mode_t{le16toh(entry.e_perm)} & S_IRWXO;
    const int tag = le16toh(entry.e_tag);
    if (tag == ACL_USER_OBJ) allowed &= ~(denied << 6U);
    if (tag != ACL_USER_OBJ && tag != ACL_OTHER) allowed &= ~(denied << 3U);
    if (tag == ACL_OTHER || tag == ACL_USER || tag == ACL_GROUP) allowed &= ~denied;
  }
  return allowed;
}

}  // namespace

Result<InodeRef> DirtyEditor::create_local(Place place, mode_t mode, Creator creator) {
  mode &= mode_allowed_by(fs_.xattrs.get_xattr(place.folder, "system.posix_acl_default"),
                          creator.umask);
  // Before the locks, since it may wait for a destage.
  const WriteSpace::Grant grant = NEARFS_TRY(admit(true, 0));
  const OperationLocks locks(fs_.names, {&place.folder});
  if (fs_.names.find(place).inode) return fail(EEXIST);
  const std::string path = NEARFS_TRY(fs_.names.path_of(place));
  const Attributes folder = attributes_of(place.folder);
  const FileTime now = file_time_now();
  Home home = home_for({.version = {.modified = now, .changed = now},
                        .accessed = now,
                        .born = now,
                        .mode = S_IFREG | mode,
                        .user = creator.user,
                        .group = (folder.mode & S_ISGID) != 0 ? folder.group : creator.group,
                        .links = 1});
  home.paths = {path};
  home.is_local = true;
  home.is_at_origin = false;

  std::unique_ptr<Journal> journal =
      NEARFS_TRY(Journal::create(fs_.write_back.folders, home, {0, now, now}, 0));
  // Nothing else changes the folder's names meanwhile, and nobody else can reach the new file.
  InodeRef inode = fs_.names.bind(place, {fs_.versions.ask(), home.base});
  fs_.write_back.table.add(inode, std::move(journal));
  return inode;
}

// A file that the origin has is copied in whole, and from then on hides the origin's.
Result<DirtyRef> DirtyEditor::make_local(const InodeRef& inode, std::uint64_t keeps) {
  fs_.versions.settle(*inode);
  Home home = home_for(attributes_of(*inode));
  home.is_local = true;
  const Version version = home.base.version;
  // Nameless until it is whole, so that a crash leaves nothing of it.
  std::unique_ptr<Journal> journal =
      NEARFS_TRY(Journal::create(fs_.write_back.folders, home, {}, 0));
  WriteSpace::Charge charge{.use = WriteSpace::Use::kLocal};
  Result<> made = copy_up(inode, std::min(keeps, version.size), *journal, charge);
  if (made) {
    made = journal->reshape([&](Shape& shape) {
      shape = {std::min(keeps, version.size), version.modified, version.changed};
    });
  }
  // A crash must not leave a part of it in place of the whole.
  if (made && std::min(keeps, version.size) > 0) made = journal->sync();

  const OperationLocks locks(fs_.names, {inode.get()});
  if (made && (is_dirty(*inode) || !attributes_of(*inode).version.has_same_data(version)))
    made = fail(EAGAIN);
  home.paths = fs_.names.paths_of(*inode);
  if (made) made = journal->set_home(home, false);
  DirtyRef file;
  if (made) {
    file = fs_.write_back.table.add(inode, std::move(journal));
    const std::scoped_lock lock(inode->mutex);
    fs_.versions.drop_data(*inode);
  } else {
    std::ignore = journal->remove();  // what is left has no name, and goes at the next mount
  }
  fs_.write_back.space.recharge(fs_.inodes.partition(), charge, {});
  NEARFS_TRY(made);
  return file;
}

Result<> DirtyEditor::copy_up(const InodeRef& inode, std::uint64_t size, Journal& journal,
                              WriteSpace::Charge& charge) {
  if (size == 0) return {};
  WriteSpace& space = fs_.write_back.space;
  const std::unique_ptr<OpenFile> source =
      NEARFS_TRY(OpenFile::open(fs_, inode, O_RDONLY, nullptr));
  std::vector<char> buffer(std::min(size, config::kMiB));
  for (std::uint64_t done = 0; done < size;) {
    std::span<char> part = std::span(buffer).first(std::min(buffer.size(), size - done));
    part = part.first(NEARFS_TRY(source->read(part, done)));
    if (part.empty()) return fail(ESTALE);
    const WriteSpace::Grant grant = NEARFS_TRY(admit(true, part.size()));
    NEARFS_TRY(journal.write(part, done, space.segment_bytes()));
    const WriteSpace::Charge grown{charge.use, journal.summary().usage};
    space.recharge(fs_.inodes.partition(), std::exchange(charge, grown), grown);
    done += part.size();
  }
  return {};
}

Result<> DirtyEditor::change_local(DirtyFile& file, AttributeChange& change) {
  if (!change.mode && !change.user && !change.group) return {};
  const auto edit = [&change](Attributes& attributes) {
    attributes.mode = S_IFREG | (change.mode.value_or(attributes.mode) & ALLPERMS);
    attributes.user = change.user.value_or(attributes.user);
    attributes.group = change.group.value_or(attributes.group);
  };
  Inode& inode = *file.inode;
  {
    const std::scoped_lock operation(inode.operation);
    if (!is_local(inode)) return {};
    NEARFS_TRY(fs_.write_back.table.edit_home(file, false, [&](Home& home) { edit(home.base); }));
    const std::scoped_lock lock(inode.mutex);
    edit(inode.record.attributes);
    fs_.inodes.save(inode);
  }
  note_new_ctime(inode);
  change = {.size = change.size, .accessed = change.accessed, .modified = change.modified};
  return {};
}

}  // namespace nearfs::cache
