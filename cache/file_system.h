// The cached view of one origin, as fuse/ sees it: one method for each thing that a program can
// ask. Thread-safe; callers hold no lock. Inodes and open files must be released before the Cache
// is.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/namespace/inode_hold.h"
#include "cache/namespace/notices.h"
#include "cache/namespace/removed_names.h"
#include "cache/ops/name_change.h"
#include "cache/ops/open_file.h"
#include "policy/caller.h"

namespace nearfs::cache {

struct OriginWiring;

class FileSystem {
 public:
  FileSystem(OriginWiring& parts, Scheduler& its_scheduler, std::filesystem::path sample,
             Notes its_notes)
      : scheduler(its_scheduler),
        file_on_cache_disk(std::move(sample)),
        notes(std::move(its_notes)),
        parts_(parts) {}

  // Looking. Each answers from the cache while that is trusted or the origin is away.
  Result<InodeRef> root();
  // Null if the cache knows no file of that id.
  InodeRef find(FileId file);
  InodeHold hold(FileId file, mode_t type);
  Result<Entry> lookup(Place place);
  // What the cache knows, trusted or not.
  Entry peek(Place place);
  // Whether the rules defer a change of that name for the requester. `file` may be null.
  bool defers(Place place, const Inode* file);
  // The entry as the kernel may keep it: where case is ignored, some names must not be trusted.
  Entry for_kernel(Inode& folder, Entry entry);
  // Fails with ESTALE if the file is gone and nobody has it open.
  Result<Entry> attributes(const InodeRef& inode);
  Result<std::string> read_link(const InodeRef& inode);
  Result<std::string> get_xattr(Inode& inode, const std::string& name);
  // Each name ends with a NUL.
  Result<std::string> list_xattrs(Inode& inode);
  bool acls_matter() const;
  const Traits& traits_of(const Inode& inode);
  // Of the origin's file system that the file lies in. What is dirty counts as used.
  Result<OriginSpace> space_around(const Inode& inode);

  // Folders. The first two say that a program has opened one, and is about to read it.
  void note_folder_open(const InodeRef& folder);
  void note_listing(Inode& folder);
  // Without "." and "..", in the order of their names.
  Result<std::vector<DirectoryEntry>> list(Inode& folder);
  // The name that a cookie stands for, if that has gone from some folder lately.
  std::optional<std::string> removed_name(Cookie cookie);
  // The `revalidate` of its rule, and how much of that is left for its listing.
  Duration revalidate(const Inode& folder);
  Duration trust_in_listing(Inode& folder);
  // Makes its names durable.
  Result<> sync_folder(Inode& folder);

  // Changing. `flags` are open's, and `caller` is for the rules. Fails with EEXIST if the name is
  // taken.
  Result<CreatedFile> create(Place place, int flags, mode_t mode, Creator creator,
                             policy::Caller* caller = nullptr);
  // As with O_TMPFILE, which the origin must support. It is written through until link() names it.
  Result<CreatedFile> create_nameless(Inode& folder, int flags, mode_t mode, Creator creator,
                                      policy::Caller* caller);
  Result<Entry> make(Place place, const NewNode& node, Creator creator);
  Result<Entry> link(const InodeRef& inode, Place place);
  Result<> remove(Place place, bool is_folder);
  // `flags` are renameat2's.
  Result<> rename(Place from, Place to, unsigned flags);
  // `writer` is OpenFile::truncator() for an ftruncate, or null.
  Result<Entry> change_attributes(const InodeRef& inode, const AttributeChange& change,
                                  const OriginFileRef& writer);
  Result<> set_xattr(Inode& inode, const std::string& name, std::span<const char> value, int flags);
  Result<> remove_xattr(Inode& inode, const std::string& name);

  // `flags` are open's, without O_CREAT and O_TRUNC. `created` is CreatedFile::file. Without a
  // `caller`, it is the cache's own open.
  Result<std::unique_ptr<OpenFile>> open(const InodeRef& inode, int flags,
                                         std::unique_ptr<policy::Caller> caller,
                                         OriginFileRef created = nullptr);

  // Passthrough. PassthroughCopies says what each does.
  void note_open(Inode& inode);
  void note_release(Inode& inode);
  Result<> allow_stores(const InodeRef& inode, const PassthroughLease& copy,
                        policy::Caller& caller);
  bool is_ahead(Inode& inode, const PassthroughLease& copy);
  Result<> send_stores(Inode& inode);
  void await_catch_up(Inode& inode);

  // Taking over from the last daemon. The first three are for before Cache::start(), and the last
  // for just after it. InheritedOpens and InterruptedChanges say more.
  std::unique_ptr<OpenFile> reopen(const InodeRef& inode, int flags,
                                   std::unique_ptr<policy::Caller> caller, HandleId id);
  // Each copy that the kernel may still have open or mapped.
  std::vector<std::unique_ptr<PassthroughLease>> inherit_copies();
  void follow_interrupted(const NameChange& change);
  Progress progress_of(const NameChange& change);

  Invalidations& invalidations();

  Scheduler& scheduler;
  // For trying out whether the kernel can read copies by itself.
  const std::filesystem::path file_on_cache_disk;
  const Notes notes;

 private:
  OriginWiring& parts_;
};

}  // namespace nearfs::cache
