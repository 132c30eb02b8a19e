// Makes, removes and moves names: first at the origin, then in the cache. Thread-safe; callers
// hold no lock.
#pragma once

#include "cache/metadata/operation_locks.h"
#include "cache/metadata/view.h"
#include "cache/rules/enforcer.h"
#include "cache/write_back/write_back.h"

namespace nearfs::cache {

class TreeEditor {
 public:
  struct Created {
    Entry entry;
    OriginFileRef file;  // null for a local file
  };

  TreeEditor(OriginTree& origin, InodeTable& inodes, Versions& versions, Names& names,
             Spellings& spellings, View& view, Rules& rules, Enforcer& enforcer,
             WriteBack& write_back)
      : origin_(origin),
        inodes_(inodes),
        versions_(versions),
        names_(names),
        spellings_(spellings),
        view_(view),
        rules_(rules),
        enforcer_(enforcer),
        write_back_(write_back) {}

  // Fails with EEXIST if the name is taken.
  Result<Created> create(Place place, int flags, mode_t mode, Creator creator,
                         policy::Caller* caller = nullptr);
  // As with O_TMPFILE, which the origin must support. It is written through until link() names it.
  Result<Created> create_nameless(Inode& folder, int flags, mode_t mode, Creator creator,
                                  policy::Caller* caller = nullptr);
  Result<Entry> make(Place place, const NewNode& node, Creator creator);
  Result<Entry> link(const InodeRef& inode, Place place);
  Result<> remove(Place spelt, bool is_folder);
  // `flags` are renameat2's.
  Result<> rename(Place spelt_from, Place spelt_to, unsigned flags);

 private:
  // A name in the spelling that the cache knows, and the file that has it, if any.
  struct Occupied {
    std::string name;
    InodeRef inode;
  };

  // Without asking the origin more than it must.
  Result<Occupied> occupant(Place place);
  bool is_under_local_rule(const std::string& path, policy::Caller* caller);
  Result<> link_at_origin(Inode& inode, Place place, const std::string& to);
  // Before it loses a name at an origin where open files hold theirs.
  void await_closes(Inode* inode, std::chrono::milliseconds patience);
  Result<> prepare_to_rename(Inode& moved, Inode* replaced, unsigned flags);
  // With the locks held: whether it must be waited for once more.
  bool has_begun_destage(Inode* inode);
  // Whether the rename of a folder may have failed only for a close that is on its way.
  bool may_wait_for_close(const Result<>& renamed, Inode& moved, Inode* replaced);
  Result<Entry> link_locked(const InodeRef& inode, Place place);
  Result<> remove_locked(Place place, bool is_folder, Inode* inode);
  // Before it loses a name or is exchanged: destages what its journal could not follow.
  Result<> prepare_to_unname(Inode* inode, bool must_be_clean);
  Result<> rename_at_origin(const DirtyNames::Renaming& renaming, const std::string& to,
                            unsigned flags);
  void publish_moved(const DirtyNames::Affected& files, const DirtyNames::Renaming& renaming);
  Result<> remove_folder(const std::string& path, Inode& folder);
  // `spelt` is the new name as the program gave it.
  Result<> rename_locked(Place from, Place to, const std::string& spelt, unsigned flags,
                         Inode& moved, Inode* replaced);
  // Whatever the result, the folder may have changed; and after a failure, so may the name.
  template <typename T>
  Result<T> edited(Place place, Result<T> result);

  OriginTree& origin_;
  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  Spellings& spellings_;
  View& view_;
  Rules& rules_;
  Enforcer& enforcer_;
  WriteBack& write_back_;
};

template <typename T>
Result<T> TreeEditor::edited(Place place, Result<T> result) {
  if (!result) names_.distrust(place);
  const std::scoped_lock lock(place.folder.mutex);
  inodes_.note_change(place.folder);
  place.folder.record.mark_unchecked();
  inodes_.save(place.folder);
  return result;
}

}  // namespace nearfs::cache
