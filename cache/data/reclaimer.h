// Makes room on the cache disk: frees garbage if there is any, and else chooses the tenant and the
// level to evict from. The SpaceLedger lets one thread at a time make room.
#pragma once

#include "cache/data/epoch_monitor.h"
#include "cache/levels/file/file_level.h"

namespace nearfs::cache {

class Reclaimer {
 public:
  Reclaimer(ContentTable& contents, const Levels& levels, FileLevel& file_level,
            CopyIndex& copy_index, SpaceLedger& space, EpochMonitor& monitor)
      : contents_(contents),
        levels_(levels),
        file_level_(file_level),
        copy_index_(copy_index),
        space_(space),
        monitor_(monitor) {}

  // Each takes one step, or returns false if there is none left to take.
  bool reclaim(const RoomRequest& request);
  bool free_garbage(Urgency urgency);
  // Makes copies evictable again that the kernel has let go, or whose fill has stalled. Returns
  // whether a fill is left that may yet stall. Any thread may call it.
  bool end_stale_holds();

 private:
  bool evict(const RoomRequest& request);
  bool evict_from(TenantId tenant, Level first, policy::Priority at_most);

  ContentTable& contents_;
  const Levels& levels_;
  FileLevel& file_level_;
  CopyIndex& copy_index_;
  SpaceLedger& space_;
  EpochMonitor& monitor_;
};

}  // namespace nearfs::cache
