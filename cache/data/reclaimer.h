// Makes room on the cache disk: frees garbage if there is any, and else evicts. Used by one thread
// at a time, which Space sees to.
#pragma once

#include "cache/block_level/collector.h"
#include "cache/file_level/hand_out.h"
#include "cache/tenants/monitor.h"

namespace nearfs::cache {

class Reclaimer {
 public:
  struct Parts {
    ContentTable& contents;
    CopyStore& copies;
    FileLevel& file_level;
    HandOut& hand_out;
    Collector& collector;
    Space& space;
    Counters& counters;
    BlockLevel& block_level;
    Monitor& monitor;
  };

  explicit Reclaimer(const Parts& parts) : parts_(parts) {}

  // Each takes one step, or returns false if there is none left to take.
  bool reclaim(const RoomRequest& request);
  bool free_garbage(Urgency urgency);

 private:
  bool evict(const RoomRequest& request);
  bool evict_from(TenantId tenant, Level first, policy::Priority at_most);
  bool evict_copy(TenantId tenant, policy::Priority at_most);
  // Of a content that has pages at the block level too, which stay. False if it has none.
  bool shed_copy(const ContentRef& content);

  const Parts parts_;
};

}  // namespace nearfs::cache
