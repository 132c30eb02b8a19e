// Where each file is at the origin: its path, the mounted file system that it lies in, and the
// locks that keep the path true while a call uses it. Thread-safe.
#pragma once

#include "cache/namespace/inode_table.h"
#include "cache/origin/origin_tree.h"

namespace nearfs::cache {

// Deeper than any real tree. Records from before a crash could form a loop.
inline constexpr int kDeepestPath = 1 << 16;

class Paths {
  // A shared mutex whose writer is not starved by readers that overlap.
  struct FairNative : std::shared_mutex {
    void lock() {
      const std::scoped_lock queueing(turnstile);
      std::shared_mutex::lock();
    }
    void lock_shared() {
      const std::scoped_lock queueing(turnstile);
      std::shared_mutex::lock_shared();
    }
    std::mutex turnstile;
  };
  using FairMutex = RankedMutex<FairNative>;

 public:
  struct UseLock {
    std::shared_lock<FairMutex> paths;
    std::shared_lock<SharedMutex> operation;
  };
  struct ChangeLocks {
    std::shared_lock<FairMutex> keeping_paths;
    std::unique_lock<FairMutex> changing_paths;
    std::vector<std::unique_lock<SharedMutex>> operations;
  };

  Paths(OriginTree& origin, InodeTable& inodes) : origin_(origin), inodes_(inodes) {}

  // One of these is held across every call to the origin that takes a path, so that no folder is
  // renamed meanwhile. The last two also hold the inodes' operation locks. None is recursive.
  [[nodiscard]] auto lock_against_renames() { return std::shared_lock(mutex_); }
  [[nodiscard]] UseLock lock_for_use(Inode& inode) {
    return {lock_against_renames(), inode.lock_against_change()};
  }
  // Nulls and repeats among `inodes` are passed over.
  [[nodiscard]] ChangeLocks lock_for_change(std::vector<Inode*> inodes, bool moves_folder = false);

  // These fail with ESTALE if no name of it, or of a folder above it, is known.
  Result<std::string> of(const Inode& inode);
  Result<std::string> of(Place place) { return of(Link{place.folder.id, place.name}); }
  Result<std::string> of(const Link& link);
  // One for each of its hard links that has a path.
  std::vector<std::string> all_of(const Inode& inode);
  // The same as the mount shows them, after deferred changes. Rules, pins and users go by these.
  Result<std::string> shown(const Inode& inode);
  Result<std::string> shown(Place place) { return shown(Link{place.folder.id, place.name}); }
  Result<std::string> shown(const Link& link);
  // For a report of a deferred change. What is gone from the mount has only its path at the origin.
  std::string reported(const Inode& inode);
  std::string reported(const NameInFolder& name);
  // Safe to put in a message.
  std::string printable_of(const Inode& inode);

  // Some path in the same mounted file system. It costs nothing while the origin has only one.
  std::string near(const Inode& inode);
  // These three are of that file system.
  const Traits& traits_of(const Inode& inode) { return origin_.traits_at(near(inode)); }
  const OriginHealth& health_of(const Inode& inode) { return origin_.health_at(near(inode)); }
  bool is_too_large(const Inode& inode, std::uint64_t size) {
    return size > SizeLimit::kSmallest && origin_.size_limit_at(near(inode)).is_exceeded_by(size);
  }

 private:
  Result<std::string> path_by(const Link& link, bool as_shown);

  OriginTree& origin_;
  InodeTable& inodes_;
  FairMutex mutex_{LockRank::kPaths};
};

inline bool is_at_or_below(std::string_view path, std::string_view folder) {
  return folder.empty() ||
         (path.starts_with(folder) && (path.size() == folder.size() || path[folder.size()] == '/'));
}

}  // namespace nearfs::cache
