// Gives one thread another user's identity, or umask, for its calls to the origin.
#pragma once

#include "cache/origin/requester.h"

namespace nearfs::cache {

// It does nothing unless the daemon is root.
class ActingAs {
 public:
  explicit ActingAs(const Identity& identity);
  ActingAs(const ActingAs&) = delete;
  ActingAs& operator=(const ActingAs&) = delete;
  ~ActingAs();

  static bool is_possible();

 private:
  bool switched_ = false;
  std::vector<gid_t> own_groups_;
};

// Returns the mode to create with. The origin's kernel then applies the umask or, in its place, the
// folder's default ACL. The thread stops sharing its umask with the others.
mode_t create_under_umask(mode_t mode, mode_t mask);

}  // namespace nearfs::cache
