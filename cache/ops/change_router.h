// Sends each change of a name or an attribute the way that its rule says: into the change log, or
// to the origin at once. Thread-safe; callers hold no lock.
//
// A change is deferred if every path that it names is under `write: deferred`. Any other first
// sends the deferred changes that it depends on, so that the origin's tree is the mount's where it
// matters.
#pragma once

#include "cache/namespace/revalidator.h"
#include "cache/ops/attribute_editor.h"
#include "cache/ops/deferred_attributes.h"
#include "cache/ops/name_creator.h"
#include "cache/ops/renamer.h"
#include "cache/writeback/replayer.h"

namespace nearfs::cache {

class ChangeRouter {
 public:
  ChangeRouter(InodeTable& inodes, Paths& paths, Rules& rules, Resolver& resolver,
               Revalidator& revalidator, CaseAliases& aliases, PendingNames& pending_names,
               PendingTable& table, Replayer& replayer, DeferredNames& deferred_names,
               DeferredAttributes& deferred_attributes, NameCreator& creator, Renamer& renamer,
               AttributeEditor& attributes, Counters& counters)
      : inodes_(inodes),
        paths_(paths),
        rules_(rules),
        resolver_(resolver),
        revalidator_(revalidator),
        aliases_(aliases),
        pending_names_(pending_names),
        table_(table),
        replayer_(replayer),
        deferred_names_(deferred_names),
        deferred_attributes_(deferred_attributes),
        creator_(creator),
        renamer_(renamer),
        attributes_(attributes),
        counters_(counters) {}

  // FileSystem says what each does.
  Result<Entry> lookup(Place place);
  Result<CreatedFile> create(Place place, int flags, mode_t mode, Creator creator,
                             policy::Caller* caller);
  Result<CreatedFile> create_nameless(Inode& folder, int flags, mode_t mode, Creator creator,
                                      policy::Caller* caller);
  Result<Entry> make(Place place, const NewNode& node, Creator creator);
  Result<Entry> link(const InodeRef& inode, Place place);
  Result<> remove(Place place, bool is_folder);
  Result<> rename(Place from, Place to, unsigned flags);
  Result<Entry> change_attributes(const InodeRef& inode, const AttributeChange& change,
                                  const OriginFileRef& writer);
  Result<> set_xattr(const InodeRef& inode, const std::string& name, std::span<const char> value,
                     int flags);
  Result<> remove_xattr(const InodeRef& inode, const std::string& name);

  // Whether changes to it are.
  bool is_deferred(const Inode& inode);
  bool is_deferred(Place place, const Inode* inode, policy::Caller* caller);

 private:
  bool has_nothing_deferred() const { return !rules_.may_defer() && table_.empty(); }

  // Returns the result of `defer` if the change is deferred after all: because its rule says so,
  // or because it is the way out for a file whose earlier changes the origin refuses. Nothing means
  // that all it needs has been sent, and it must go to the origin.
  template <typename Defer>
  auto defer_or_send(bool is_deferred, const Replayer::Needs& needs, const Inode* subject,
                     Defer defer) -> std::optional<decltype(defer())>;

  // Runs a change that goes to the origin, and counts the wait.
  template <typename Change>
  auto at_origin(Change change) -> decltype(change());
  void follow(Inode& folder, int subfolders);

  InodeTable& inodes_;
  Paths& paths_;
  Rules& rules_;
  Resolver& resolver_;
  Revalidator& revalidator_;
  CaseAliases& aliases_;
  PendingNames& pending_names_;
  PendingTable& table_;
  Replayer& replayer_;
  DeferredNames& deferred_names_;
  DeferredAttributes& deferred_attributes_;
  NameCreator& creator_;
  Renamer& renamer_;
  AttributeEditor& attributes_;
  Counters& counters_;
};

}  // namespace nearfs::cache
