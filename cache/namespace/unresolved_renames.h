// Deferred renames, and renames and unlinks of dirty files, that a crash or a timeout has cut
// short, so that it is unknown whether the origin has carried them out. Until that is known,
// nothing else is learnt from that mounted file system: such a file could be found under its new
// name as a second, clean file. Thread-safe.
#pragma once

#include "cache/namespace/paths.h"

namespace nearfs::cache {

class UnresolvedRenames {
 public:
  // Asks the origin, and gives the file the names that it has there. It may look names up, since
  // this class holds nothing up on its thread. If it fails, it is tried again later.
  using Resolve = std::function<Result<>()>;

  UnresolvedRenames(OriginTree& origin, Paths& paths) : origin_(origin), paths_(paths) {}

  // They are resolved in the order in which they were added.
  void add(const Inode& inode, Resolve resolve);
  // Those in the file system that `near` lies in. The caller holds no lock.
  Result<> resolve(const Inode& near) {
    return has_any_ ? resolve_at(paths_.near(near)) : Result<>();
  }
  // The same in every file system that answers.
  void resolve_all();
  // Fails with ETIMEDOUT, as in an outage, if the file system of `path` has any.
  Result<> check_none_at(const std::string& path);

 private:
  struct Rename {
    std::string path;
    Resolve resolve;
  };
  using RenameRef = std::shared_ptr<const Rename>;

  std::vector<RenameRef> renames_at(const std::string& path);
  Result<> resolve_at(const std::string& path);

  OriginTree& origin_;
  Paths& paths_;

  Mutex resolving_{LockRank::kRetry};
  std::atomic<bool> has_any_ = false;
  Mutex mutex_;
  std::vector<RenameRef> renames_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
