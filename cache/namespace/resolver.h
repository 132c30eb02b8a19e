// Answers questions about names and attributes: from the cache while it is trusted or the origin is
// away, and else from the origin. Thread-safe; callers hold no lock, unless it says so.
#pragma once

#include "cache/namespace/lister.h"

namespace nearfs::cache {

class Resolver {
 public:
  enum class Advice : std::uint8_t { kUse, kLookAgain, kAskOrigin };
  // Is shown what the cache knows of a name, under the spelling that the cache has, and says what a
  // lookup does with it. Without one, the origin is asked unless that is trusted.
  using Adviser = std::function<Advice(Place, Entry& known)>;
  // Is given a descriptor before it is known to be of the right file.
  using OnOpened = std::function<void(const OriginFileRef&)>;

  Resolver(OriginTree& origin, InodeTable& inodes, Paths& paths, Versions& versions, Names& names,
           UnresolvedRenames& renames, CaseAliases& aliases, Rules& rules, Lister& lister,
           RecordPruner& pruner, PendingNames& pending, MovedFolders& moved)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        aliases_(aliases),
        rules_(rules),
        lister_(lister),
        pruner_(pruner),
        pending_(pending),
        moved_(moved) {}

  // Asks the origin only if the cache is new.
  Result<InodeRef> root();
  Result<Entry> lookup(Place place, const Adviser& adviser = {});
  // The same in the origin's tree, without deferred changes.
  Result<Entry> lookup_at_origin(Place place, const Adviser& adviser = {});
  // These three give what the cache knows, trusted or not.
  Entry peek(Place place);
  Entry peek_at_origin(Place place);
  Entry describe(const InodeRef& inode);
  // Fails with ESTALE if the file is gone and nobody has it open.
  Result<Entry> attributes(const InodeRef& inode);
  Result<Entry> attributes(const InodeRef& inode, Duration revalidate);
  // These two ask the origin however lately that was done, and fail while it is away.
  Result<> revalidate_now(Inode& inode);
  Result<> revalidate_now(Place place);
  // Finds out what changes that went to the origin at once have made of its attributes. A deferred
  // change keeps those for a long time, and a version that is only a guess would look like a
  // conflict.
  void catch_up(const InodeRef& inode);
  Result<std::string> read_link(const InodeRef& inode);
  // As open_at_origin(), holding the locks only for the open.
  Result<OriginFileRef> lock_and_open(Inode& inode, int flags);

  // For the rest, the caller has locked the inode or the folder through Paths.
  // Opens the file at the origin, and compares it with the record. Fails with ESTALE if its names
  // now lead elsewhere, which makes the kernel look the path up again.
  Result<OriginFileRef> open_at_origin(Inode& inode, int flags, const OnOpened& on_opened = {});
  // The same with O_PATH, but it saves the comparison if there has only just been one.
  Result<OriginFileRef> open_as_last_seen(Inode& inode);
  // If the file has handles, makes sure that they can read it whatever becomes of its name or mode.
  void hold_open(Inode& inode);
  // What the origin says of the file, without comparing: after a change of our own.
  Result<Attributes> stat_at_origin(const Inode& inode);
  Result<Entry> ask_origin(Place place) { return *NEARFS_TRY(ask_origin(place, nullptr)); }
  Entry bind(Place place, const Observation& seen);

 private:
  // Nothing if the folder's names have changed meanwhile, so that the lookup must begin again.
  using Attempt = Result<std::optional<Entry>>;

  Entry entry_for(InodeRef inode, WallTime name_checked_at, Duration revalidate);
  // Nothing if the origin's tree decides.
  std::optional<Entry> look_among_pending(Place place, bool ignores_case);
  Attempt try_lookup(Place place, const Adviser& adviser);
  // A lookup passes the other spelling, if any, that it has found to be another file's.
  Attempt ask_origin(Place place, const std::optional<std::string>* other_spelling);

  Result<> revalidate_root(Inode& root);
  Result<OriginFileRef> open_link(Inode& inode, const Link& link, int flags,
                                  const OnOpened& on_opened);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  CaseAliases& aliases_;
  Rules& rules_;
  Lister& lister_;
  RecordPruner& pruner_;
  PendingNames& pending_;
  MovedFolders& moved_;
};

}  // namespace nearfs::cache
