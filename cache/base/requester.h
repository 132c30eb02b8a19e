// On whose behalf a thread works: the credentials that the origin may need, and when to stop
// waiting for it. Each thread has a current one, so it need not be passed down every call.
#pragma once

#include <sys/types.h>

#include <functional>
#include <utility>
#include <vector>

#include "cache/base/clock.h"
#include "policy/caller.h"

namespace nearfs::cache {

struct Identity {
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> other_groups;

  static auto fields(auto& self, auto& visit) {
    return visit(self.user, self.group, self.other_groups);
  }
};

// With neither function, it is the daemon itself: it has its own rights, and never gives up. Both
// may be called from any thread.
struct Requester {
  class Scope;

  static const Requester& current() { return of_thread != nullptr ? *of_thread : daemon(); }
  static const Requester& daemon() {
    static const Requester itself{};
    return itself;
  }

  // `quiet` is for how long the origin has shown no progress.
  bool has_given_up(Duration quiet) const { return gives_up && gives_up(quiet); }

  // The same requester, which falls back on these credentials if it has none. An origin that
  // squashes root gives the daemon no rights of its own, so it borrows those of a file's owner.
  Requester or_as(uid_t user, gid_t group) const {
    return identity ? *this : Requester{[=] { return Identity{user, group}; }, gives_up};
  }

  std::function<Identity()> identity;
  std::function<bool(Duration quiet)> gives_up;
  // The program, for rules that go by it. Only the thread that serves its request may ask it.
  policy::Caller* caller = nullptr;

 private:
  static inline thread_local const Requester* of_thread = nullptr;
};

// While it lives, this thread works for the requester.
class Requester::Scope {
 public:
  explicit Scope(Requester requester)
      : requester_(std::move(requester)), outer_(std::exchange(of_thread, &requester_)) {}
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;
  ~Scope() { of_thread = outer_; }

 private:
  const Requester requester_;
  const Requester* const outer_;
};

}  // namespace nearfs::cache
