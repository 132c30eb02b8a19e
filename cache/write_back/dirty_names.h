// Keeps the names in journals right through renames, links and unlinks, and puts the files of
// journals back in the tree. Thread-safe.
#pragma once

#include "cache/write_back/dirty_file.h"
#include "cache/write_back/journal_store.h"

namespace nearfs::cache {

struct FileSystem;

class DirtyNames {
 public:
  // A rename, or with an empty `to` an unlink.
  struct Renaming {
    std::string from;
    std::string to;
    Inode& moved;
    Inode* replaced = nullptr;
  };
  using Affected = std::vector<DirtyRef>;

  explicit DirtyNames(FileSystem& file_system);

  // For these, the caller holds the locks for the change.

  // Before the origin is asked: tells each journal both outcomes, and how to tell which it was.
  Result<Affected> announce(const Renaming& renaming);
  // Once the tree is as `outcome` says.
  void conclude(const Affected& files, const Result<>& outcome);
  // Makes a local file one that is destaged.
  Result<> publish(DirtyFile& file);
  // Whether a local file that was at `from` is no longer under a rule for such. One that takes the
  // place of an origin's file gets no benefit of the doubt.
  bool leaves_local_rule(Inode& inode, const std::string& from, const std::string& to,
                         bool replaces_origin_file = false);

  // For these, the caller holds no lock.

  // Learns the outcome of those that were cut short by a crash or an outage, in the file system
  // that `near` lies in.
  Result<> resolve(Inode& near);
  // The same in all of them, as far as they answer.
  void resolve_all();
  // False if another journal has its name, or the origin's root is unknown.
  bool take_in(FoundJournal& found);
  // Its folders, made up where neither the cache nor the origin has them.
  Result<InodeRef> folder_of(const std::string& path, const Attributes& owner);
  // Gives the file exactly these names, in the cache and in its journal. `edit` runs with the locks
  // held, before the journal is told.
  Result<> rename_in_cache(const DirtyRef& file, const std::vector<std::string>& paths,
                           const std::function<void()>& edit);

 private:
  // The path that the change takes from the origin, if any.
  Result<std::string> witness_of(const Renaming& renaming);
  // Nothing if only the origin can tell. Journals that were named later have been taken in.
  std::optional<bool> has_happened(const Home& home);
  // Gives a local file those of its names that the origin lacks. Returns its base.
  Result<Attributes> make_at_origin(DirtyFile& file, const std::vector<std::string>& paths);
  // Those in the file system that `path` lies in.
  Affected unresolved_at(const std::string& path);
  Result<> resolve_one(const DirtyRef& file, const Move& move);
  void leave_open(const Affected& files);
  InodeRef inode_for(const Home& home);

  FileSystem& fs_;
  std::mutex resolving_;  // held while the origin is asked
  std::mutex mutex_;
  // Each with a path in the file system that it was asked of. Guarded by mutex_.
  std::vector<std::pair<DirtyRef, std::string>> unresolved_;
};

}  // namespace nearfs::cache
