// Requests that must not take effect twice. Under a supervisor each is noted before it is begun,
// until it has been answered. If the kernel sends one again after a crash, its note tells what to
// look for; one without a note had not been begun. Thread-safe.
#pragma once

#include <unordered_map>

#include "cache/file_system.h"
#include "fuse/request_loop.h"

namespace nearfs::fuse {

class Attempts {
 public:
  // To be kept until the request has been answered.
  struct Attempt {
    // Whether the last daemon has made this change of names. Fails with EIO if there is no telling.
    cache::Result<bool> was_made() const {
      if (earlier == cache::Progress::kUnknown) return cache::fail(EIO);
      return earlier == cache::Progress::kMade;
    }

    cache::Progress earlier = cache::Progress::kNotMade;
    std::optional<std::uint64_t> old_size;  // if the last daemon has begun this append
    cache::Note note;
  };

  explicit Attempts(cache::FileSystem& file_system) : fs_(file_system) {}

  // Each is for the current request.
  Attempt begin_making(cache::Place place, const std::string& link_target = "");
  Attempt begin_link(const cache::Inode& inode, cache::Place place);
  Attempt begin_removal(cache::Place place);
  Attempt begin_rename(cache::Place from, cache::Place to, bool exchanges);
  Attempt begin_append(const cache::Inode& inode);

  // Before the cache starts, and after. No request is served until then.
  void inherit();
  void judge_inherited();
  // Those that are left by now were answered just before the crash.
  void drop_inherited();

 private:
  struct Noted {
    static constexpr cache::NoteKind kKind = cache::NoteKind::kAttempt;

    RequestId request{};
    std::optional<cache::NameChange> change;
    std::optional<std::uint64_t> old_size;

    static auto fields(auto& self, auto& visit) {
      return visit(self.request, self.change, self.old_size);
    }
  };
  struct Earlier {
    std::optional<cache::NameChange> change;
    Attempt attempt;
  };

  Attempt begin(const std::function<Noted()>& describe);
  cache::FileId file_at(cache::Place place);

  cache::FileSystem& fs_;
  Mutex mutex_{LockRank::kOutermost};  // held across calls to the origin only while none is served
  std::unordered_map<RequestId, Earlier> inherited_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::fuse
