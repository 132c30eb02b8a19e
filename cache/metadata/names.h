// The tree as it is known: which name leads to which file. It asks the origin nothing.
// Thread-safe. Whoever changes a folder's names holds that folder's `operation`.
#pragma once

#include <functional>
#include <span>
#include <unordered_map>

#include "cache/base/fair_shared_mutex.h"
#include "cache/metadata/versions.h"

namespace nearfs::cache {

// A name in a folder.
struct Place {
  Inode& folder;
  const std::string& name;
};

struct DirectoryEntry {
  std::string name;
  FileId file{};
  mode_t type = 0;  // 0 if unknown
};

class Names {
 public:
  struct Found {
    InodeRef inode;
    WallTime checked_at;
    // With no inode, this says that the name was there once and that the listing cannot answer.
    bool has_entry = false;
  };

  // Keeps a dirty file and the folders above it in memory and in the tree, whatever the origin
  // says.
  class Anchor {
   public:
    Anchor(Names& names, const InodeRef& file);
    Anchor(const Anchor&) = delete;
    Anchor& operator=(const Anchor&) = delete;
    ~Anchor();

   private:
    Names& names_;
    std::vector<InodeRef> held_;
  };

  Names(TagStore& tags, InodeTable& inodes, Versions& versions)
      : tags_(tags), inodes_(inodes), versions_(versions) {}

  // Held across any call to the origin that takes a path: exclusively to rename a folder.
  FairSharedMutex& paths() { return paths_; }

  Found find(Place place);
  // Another name in the folder that leads to a file, and differs from this one only in case.
  std::optional<std::string> other_spelling(Place place);
  // In the order of their names, from the first that is not before `from`.
  void for_each_entry(const Inode& folder, const std::function<bool(const DirectoryEntry&)>& visit,
                      std::string_view from = "");
  // Fails with ESTALE if no name of it is known.
  Result<std::string> path_of(Inode& inode);
  Result<std::string> path_of(Place place);
  Result<std::string> path_of(const Link& link);
  // The id that a file first seen there gets, unless it is taken. Deriving it from the name keeps
  // inode numbers stable even when their records have been pruned.
  static FileId natural_id(Place place);
  // Whether it, and each folder above it, still has the name under which it was first seen.
  bool was_never_moved(Inode& file);

  // The origin has this at that name.
  InodeRef bind(Place place, const Observation& seen);
  // The origin had nothing at that name when it was asked.
  void unbind(Place place, Asked asked);
  // The origin lists the name, and will not say what it leads to.
  void note_unreadable(Place place);
  // A new file that has no name yet, and so no record in the tags.
  InodeRef create_nameless(Inode& folder, const Observation& seen);

  // What the mount itself has done at the origin.
  void attach(Place place, Inode& inode);
  void remove(Place place);
  void move(Place from, Place to);
  void exchange(Place first, Place second);

  // Has the origin asked before this name, or the names above it, are next trusted.
  void distrust(Place place);
  void distrust_path(const Link& link);
  // Loses all tags but those of the files that are in memory. `all` share their tags.
  static void start_afresh(std::span<Names* const> all);
  // While it is unknown whether the origin has carried out a move of dirty files, nothing else is
  // learnt from that file system: such a file could be found under its new name as a second, clean
  // one.
  struct OpenMoves {
    std::function<void(Inode& near)> resolve;
    std::function<bool(const std::string& path)> concern;
  };
  void set_open_moves(OpenMoves moves) { open_moves_ = std::move(moves); }
  void set_has_open_moves(bool has_some) { has_open_moves_ = has_some; }
  // With no lock held.
  void try_to_close_moves(Inode& near) const {
    if (has_open_moves_ && !is_resolver) open_moves_.resolve(near);
  }
  Result<> check_no_open_moves(const std::string& path) const {
    return has_open_moves_ && !is_resolver && open_moves_.concern(path) ? fail(ETIMEDOUT)
                                                                        : Result<>();
  }
  static inline thread_local bool is_resolver = false;

  bool is_anchored(const Inode& inode);
  // Of those of its links whose folders are known.
  std::vector<std::string> paths_of(Inode& inode);
  // The kernel must forget that name. It is told on a thread of its own.
  using Listener = std::function<void(FileId folder, const std::string& name)>;
  void set_listener(Listener listener);
  void tell_listener(Place place);
  void tell_listener(Inode& inode);  // of each of its names
  // Frees the tags of a file that nothing depends on. Returns whether it did.
  bool prune(FileId file);

 private:
  // Deeper than any real tree: records from before a crash could form a loop.
  static constexpr int kDeepest = 1 << 16;

  static FileId natural_id_in(FileId parent, std::string_view name);
  // The one to try when that is taken.
  static FileId id_after(FileId taken);
  InodeRef find_anchored(Place place);
  // With mutex_ held.
  void set_entry(Place place, std::optional<EntryTag> entry);
  void erase_entry(FileId folder, const std::string& name);
  InodeRef create(Place place, const Observation& seen);
  InodeRef find_hard_link(const Attributes& seen);
  void add_link(Place place, Inode& inode, WallTime checked_at);
  void drop_link(Place place, Inode& inode, Fate fate);
  void drop_entry(Place place, Fate fate);
  void drop_below(InodeRef folder);

  TagStore& tags_;
  InodeTable& inodes_;
  Versions& versions_;
  FairSharedMutex paths_;
  OpenMoves open_moves_;
  std::atomic<bool> has_open_moves_ = false;
  // Held while names change. Readers go without, and take a half-done change for a miss.
  std::mutex mutex_;

  struct Anchored {
    InodeRef inode;
    std::size_t anchors = 0;
  };
  std::mutex anchor_mutex_;  // guards the two that follow; taken after any other
  std::unordered_map<FileId, Anchored> anchored_;
  Listener listener_;
};

}  // namespace nearfs::cache
