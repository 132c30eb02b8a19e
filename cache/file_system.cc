#include "cache/file_system.h"

#include "cache/wiring.h"

namespace nearfs::cache {

Result<InodeRef> FileSystem::root() { return parts_.resolver.root(); }
InodeRef FileSystem::find(FileId file) { return parts_.inodes.find(file); }
InodeHold FileSystem::hold(FileId file, mode_t type) { return {parts_.inodes, file, type}; }
Result<Entry> FileSystem::lookup(Place place) { return parts_.router.lookup(place); }
bool FileSystem::defers(Place place, const Inode* file) {
  return parts_.router.is_deferred(place, file, Requester::current().caller);
}
Entry FileSystem::peek(Place place) { return parts_.resolver.peek(place); }

Entry FileSystem::for_kernel(Inode& folder, Entry entry) {
  return parts_.aliases.for_kernel(folder, std::move(entry));
}

Result<Entry> FileSystem::attributes(const InodeRef& inode) {
  return parts_.revalidator.attributes(inode);
}

Result<std::string> FileSystem::read_link(const InodeRef& inode) {
  return parts_.resolver.read_link(inode);
}

Result<std::string> FileSystem::get_xattr(Inode& inode, const std::string& name) {
  return parts_.xattrs.get_xattr(inode, name);
}

Result<std::string> FileSystem::list_xattrs(Inode& inode) {
  return parts_.xattrs.list_xattrs(inode);
}

const Traits& FileSystem::traits_of(const Inode& inode) { return parts_.paths.traits_of(inode); }
bool FileSystem::acls_matter() const { return parts_.xattrs.acls_matter(); }

Result<OriginSpace> FileSystem::space_around(const Inode& inode) {
  return parts_.space_reporter.space_around(inode);
}

void FileSystem::note_folder_open(const InodeRef& folder) { parts_.xattrs.remember_acls(folder); }
void FileSystem::note_listing(Inode& folder) { parts_.prefetcher.note_listing(folder); }
Duration FileSystem::revalidate(const Inode& folder) { return parts_.rules.revalidate(folder); }

Result<std::vector<DirectoryEntry>> FileSystem::list(Inode& folder) {
  return parts_.revalidator.list(folder);
}

std::optional<std::string> FileSystem::removed_name(Cookie cookie) {
  return parts_.names.removed().find(cookie);
}

Duration FileSystem::trust_in_listing(Inode& folder) {
  return parts_.lister.trust_in_listing(folder, revalidate(folder));
}

Result<> FileSystem::sync_folder(Inode& folder) { return parts_.folder_syncer.sync(folder); }

Result<CreatedFile> FileSystem::create(Place place, int flags, mode_t mode, Creator creator,
                                       policy::Caller* caller) {
  return parts_.router.create(place, flags, mode, creator, caller);
}

Result<CreatedFile> FileSystem::create_nameless(Inode& folder, int flags, mode_t mode,
                                                Creator creator, policy::Caller* caller) {
  return parts_.router.create_nameless(folder, flags, mode, creator, caller);
}

Result<Entry> FileSystem::make(Place place, const NewNode& node, Creator creator) {
  return parts_.router.make(place, node, creator);
}

Result<Entry> FileSystem::link(const InodeRef& inode, Place place) {
  return parts_.router.link(inode, place);
}

Result<> FileSystem::remove(Place place, bool is_folder) {
  return parts_.router.remove(place, is_folder);
}

Result<> FileSystem::rename(Place from, Place to, unsigned flags) {
  return parts_.router.rename(from, to, flags);
}

Result<Entry> FileSystem::change_attributes(const InodeRef& inode, const AttributeChange& change,
                                            const OriginFileRef& writer) {
  return parts_.router.change_attributes(inode, change, writer);
}

Result<> FileSystem::set_xattr(Inode& inode, const std::string& name, std::span<const char> value,
                               int flags) {
  return parts_.router.set_xattr(find(inode.id), name, value, flags);
}

Result<> FileSystem::remove_xattr(Inode& inode, const std::string& name) {
  return parts_.router.remove_xattr(find(inode.id), name);
}

Result<std::unique_ptr<OpenFile>> FileSystem::open(const InodeRef& inode, int flags,
                                                   std::unique_ptr<policy::Caller> caller,
                                                   OriginFileRef created) {
  return std::make_unique<OpenFile>(
      parts_.handles, parts_.reader, parts_.writer, parts_.copies, parts_.resolver,
      NEARFS_TRY(parts_.handles.open(inode, flags, std::move(caller), std::move(created))));
}

std::unique_ptr<OpenFile> FileSystem::reopen(const InodeRef& inode, int flags,
                                             std::unique_ptr<policy::Caller> caller, HandleId id) {
  return std::make_unique<OpenFile>(
      parts_.handles, parts_.reader, parts_.writer, parts_.copies, parts_.resolver,
      parts_.inherited_opens.reopen(inode, flags, std::move(caller), id));
}

std::vector<std::unique_ptr<PassthroughLease>> FileSystem::inherit_copies() {
  std::vector<std::unique_ptr<PassthroughLease>> leases;
  for (Inherited<LentCopyNote>& one : notes.take<LentCopyNote>()) {
    const InodeRef inode = find(one.value.file);
    if (!inode) continue;
    leases.push_back(parts_.copies.inherit(inode, std::move(one), [&] {
      return parts_.handles.open_quietly(inode, O_WRONLY, nullptr);
    }));
  }
  return leases;
}

void FileSystem::follow_interrupted(const NameChange& change) {
  parts_.interrupted.follow_rename(change);
}

Progress FileSystem::progress_of(const NameChange& change) {
  return parts_.interrupted.progress_of(change);
}

Result<> FileSystem::allow_stores(const InodeRef& inode, const PassthroughLease& copy,
                                  policy::Caller& caller) {
  return parts_.copies.allow_stores(*inode, copy, [&] {
    return parts_.handles.open(inode, O_WRONLY, std::make_unique<policy::CallerSnapshot>(caller));
  });
}

bool FileSystem::is_ahead(Inode& inode, const PassthroughLease& copy) {
  return parts_.copies.is_ahead(inode, copy);
}

void FileSystem::note_open(Inode& inode) { parts_.copies.note_open(inode); }
void FileSystem::note_release(Inode& inode) { parts_.copies.note_release(inode); }
Result<> FileSystem::send_stores(Inode& inode) { return parts_.copies.send_stores(inode); }
void FileSystem::await_catch_up(Inode& inode) { parts_.copies.await_catch_up(inode); }
Invalidations& FileSystem::invalidations() { return parts_.invalidations; }

}  // namespace nearfs::cache
