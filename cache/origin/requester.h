// The program that a thread is working for. The origin may need its rights, and it may not want to
// wait any longer.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <vector>

namespace nearfs::cache {

struct Identity {
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> other_groups;
};

// Thread-safe.
class Requester {
 public:
  // While it lives, this thread works for `requester`, or with null for the cache itself.
  class Scope {
   public:
    explicit Scope(const Requester* requester);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

   private:
    const Requester* const outer_;
  };

  virtual ~Requester() = default;

  // Null for the cache's own work.
  static const Requester* current();

  virtual Identity identity() const = 0;
  // Asked now and then, with how long the origin has shown no progress.
  virtual bool has_given_up(std::chrono::nanoseconds quiet) const = 0;
};

// While it lives, the cache's own work may use the rights of a file's owner. An origin that
// squashes root gives the daemon none of its own.
class ForOwner final : private Requester {
 public:
  ForOwner(uid_t user, gid_t group)
      : user_(user), group_(group), scope_(current() != nullptr ? current() : this) {}

 private:
  Identity identity() const override { return {.user = user_, .group = group_}; }
  bool has_given_up(std::chrono::nanoseconds /*quiet*/) const override { return false; }

  const uid_t user_;
  const gid_t group_;
  const Scope scope_;
};

}  // namespace nearfs::cache
