// The copies that the file level holds, as items of its TenantEviction, and which of them must not
// be evicted for now. Thread-safe.
#pragma once

#include <unordered_map>
#include <unordered_set>

#include "cache/content/tenant_eviction.h"

namespace nearfs::cache {

class CopyIndex {
 public:
  CopyIndex(TenantEviction& eviction, const Clock& clock) : eviction_(eviction), clock_(clock) {}

  // Whether a copy of the whole file is worth what it would evict.
  bool offer(const ContentTag& tag);
  // Also when the copy has grown or shrunk, or its priority or pin has changed.
  void admit(const ContentTag& tag);
  void erase(FileId file);
  void clear();
  void touch(FileId file) { eviction_.touch(key_of(file)); }
  void mark(FileId file, policy::Usage flags) { eviction_.mark(key_of(file), flags); }
  void favour(FileId file) { eviction_.favour(key_of(file)); }

  // A copy that is being filled is spared for a moment, or fills would evict one another.
  void set_filling(FileId file, bool filling);
  // Stops sparing those that have not been written lately. Returns whether any fill is left.
  bool end_stalled_fills();
  // Stops sparing the tenant's. Returns whether it had any.
  bool end_fills(TenantId tenant);
  // A copy that the kernel reads is spared too, since evicting it would free nothing.
  void set_handed_out(FileId file, bool handed_out);

 private:
  struct Hold {
    std::optional<SteadyTime> filling_at;
    bool handed_out = false;
  };
  using Holds = std::unordered_map<FileId, Hold>;

  static policy::ItemKey key_of(FileId file) { return policy::ItemKey{std::to_underlying(file)}; }
  // Tells the policy of a changed hold, and erases it if it has ended. Returns the next.
  Holds::iterator apply(Holds::iterator hold) REQUIRES(mutex_);

  TenantEviction& eviction_;
  const Clock& clock_;

  Mutex mutex_;
  Holds holds_ GUARDED_BY(mutex_);
  std::unordered_set<FileId> pinned_ GUARDED_BY(mutex_);  // by the user
};

}  // namespace nearfs::cache
