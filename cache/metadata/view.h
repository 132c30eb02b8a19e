// Answers questions about names and attributes: from the cache while it is trusted or the origin is
// away, and else from the origin. Thread-safe; callers hold no lock, unless it says so.
#pragma once

#include "cache/metadata/entry.h"
#include "cache/metadata/lister.h"

namespace nearfs::cache {

class View {
 public:
  View(OriginTree& origin, InodeTable& inodes, Versions& versions, Names& names,
       Spellings& spellings, Rules& rules, Lister& lister, Pruner& pruner)
      : origin_(origin),
        inodes_(inodes),
        versions_(versions),
        names_(names),
        spellings_(spellings),
        rules_(rules),
        lister_(lister),
        pruner_(pruner) {}

  // Asks the origin only if the cache is new.
  Result<InodeRef> root();
  Result<Entry> lookup(Place place);
  // What the cache knows, trusted or not.
  Entry peek(Place place);
  // Fails with ESTALE if the file is gone and nobody has it open.
  Result<Entry> attributes(const InodeRef& inode);
  Result<Entry> attributes(const InodeRef& inode, config::Duration revalidate);
  Entry describe(const InodeRef& inode);
  Result<std::string> read_link(const InodeRef& inode);

  // For these, the caller holds Names::paths() and the `operation` of the inode or folder.

  // Opens the file at the origin, and compares it with the record. Fails with ESTALE if its names
  // now lead elsewhere, which makes the kernel look the path up again.
  Result<OriginFileRef> open_at_origin(Inode& inode, int flags);
  // If the file has handles, makes sure that they can read it whatever becomes of its name or mode.
  void hold_open(Inode& inode);
  // What the origin says of the file, without comparing: after a change of our own.
  Result<Attributes> stat_at_origin(Inode& inode);
  // `other_spelling` is one that has been found to be another file's. Fails with ERESTART if the
  // name is new, and yet another spelling of it has become known meanwhile.
  Result<Entry> ask_origin(Place place, const std::optional<std::string>* other_spelling = nullptr);
  Entry bind(Place place, const Observation& seen);

 private:
  Entry entry_for(InodeRef inode, WallTime name_checked_at, config::Duration revalidate);
  // Fails with ERESTART if the folder's names have changed so that it must begin again.
  Result<Entry> try_lookup(Place place, bool may_revalidate_folder);
  Result<> revalidate_now(Inode& inode);
  Result<> revalidate_root(Inode& root);
  Result<OriginFileRef> open_link(Inode& inode, const Link& link, int flags);

  OriginTree& origin_;
  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  Spellings& spellings_;
  Rules& rules_;
  Lister& lister_;
  Pruner& pruner_;
};

}  // namespace nearfs::cache
