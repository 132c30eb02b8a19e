// Which copies the file level holds, and which of them should leave next. Thread-safe, and takes
// no other lock.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "cache/base/clock.h"
#include "cache/data/data_tags.h"
#include "cache/tenants/shared_eviction.h"

namespace nearfs::cache {

class FileLevel {
 public:
  explicit FileLevel(SharedEviction eviction) : eviction_(std::move(eviction)) {}

  // Also when the copy has grown or shrunk, or its priority or pin has changed.
  void admit(const ContentTag& tag);
  // A use, which is a hit too.
  void touch(FileId file);
  void mark(FileId file, policy::Usage flags);
  void favour(FileId file);
  void erase(FileId file);
  std::optional<FileId> take_victim(TenantId tenant, policy::Priority at_most);

  // A copy that is being filled is spared for a moment, or fills would evict one another.
  void set_filling(FileId file, bool filling);
  void end_stalled_fills();
  // Returns whether the tenant had any.
  bool end_fills(TenantId tenant);
  // Evicting a copy that the kernel reads would free nothing.
  void set_handed_out(FileId file, bool handed_out);

  // Forgets all that it holds.
  void start_afresh();
  // By tenant, rounded up to disk blocks.
  std::vector<std::uint64_t> used_bytes();
  LevelUsage usage(TenantId tenant, bool takes_departures);
  void with_policy(TenantId tenant, const std::function<void(policy::EvictionPolicy&)>& use);
  std::uint64_t files();

 private:
  struct Hold {
    std::optional<SteadyTime> filling_at;
    bool handed_out = false;
  };
  using Holds = std::unordered_map<FileId, Hold>;

  // With mutex_ held. Returns the next hold.
  Holds::iterator apply(Holds::iterator hold);

  std::mutex mutex_;  // guards all that follows
  SharedEviction eviction_;
  Holds holds_;
  std::unordered_set<FileId> pinned_;  // by the user
};

}  // namespace nearfs::cache
