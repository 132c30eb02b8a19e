// Gives one thread another user's identity, or umask, for its calls to the origin.
#pragma once

#include "cache/base/requester.h"

namespace nearfs::cache {

// While it lives, this thread's file system calls have `identity`, if the daemon is root.
class ScopedIdentity {
 public:
  explicit ScopedIdentity(const Identity& identity);
  ScopedIdentity(const ScopedIdentity&) = delete;
  ScopedIdentity& operator=(const ScopedIdentity&) = delete;
  ~ScopedIdentity();

  static bool is_possible();

 private:
  bool switched_ = false;
  std::vector<gid_t> own_groups_;
};

// Returns the mode to create with. The origin's kernel then applies the umask or, in its place, the
// folder's default ACL. The thread stops sharing its umask with the others.
mode_t create_under_umask(mode_t mode, mode_t mask);

}  // namespace nearfs::cache
