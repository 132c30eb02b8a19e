// A listing is in the order of its names, and a place in it is a *cookie*: a hash of the name that
// came last. That holds on any descriptor and in any mount, for as long as the name is there. This
// remembers the latest names that have gone, so that their cookies hold too. Thread-safe.
#pragma once

#include <deque>
#include <string>

#include "cache/base/handover.h"

namespace nearfs::cache {

enum class Cookie : std::int64_t { kStart = 0, kAfterDot = 1, kAfterDotDot = 2 };

Cookie cookie_after(std::string_view name);

class RemovedNames {
 public:
  explicit RemovedNames(Notes notes);

  void add(const std::string& name);
  std::optional<std::string> find(Cookie cookie);

 private:
  struct Removed {
    Cookie cookie{};
    std::string name;
    Note note;
  };

  const Notes notes_;
  Mutex mutex_;
  std::deque<Removed> names_ GUARDED_BY(mutex_);  // the latest last
};

}  // namespace nearfs::cache
