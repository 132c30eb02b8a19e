// Decides which fetched pages a full cache stores. An eviction policy may decline what would only
// displace data that is as likely to be used, as in training epochs; the reader still gets it, and
// the cache disk is spared the write. Thread-safe; callers hold no lock.
#pragma once

#include <deque>

#include "cache/content/content.h"
#include "cache/content/space_ledger.h"
#include "cache/content/stager.h"
#include "cache/data/epoch_monitor.h"
#include "cache/data/placer.h"
#include "cache/levels/block/block_level.h"
#include "cache/levels/file/copy_index.h"

namespace nearfs::cache {

class Admitter {
 public:
  Admitter(ContentTable& contents, const Levels& levels, CopyIndex& copy_index,
           BlockLevel& block_level, Placer& placer, PageWriter& writer, SpaceLedger& space,
           Stager& stager, EpochMonitor& monitor, TenantTable& tenants, Counters& counters)
      : contents_(contents),
        levels_(levels),
        copy_index_(copy_index),
        block_level_(block_level),
        placer_(placer),
        writer_(writer),
        space_(space),
        stager_(stager),
        monitor_(monitor),
        tenants_(tenants),
        counters_(counters) {}

  // Whether that much can be stored without evicting anything.
  bool has_idle_room(std::uint64_t bytes, PageFormat format);
  // Returns the part of a range, just fetched for a reader, that is to be stored. `is_streamed`:
  // the reader is expected to go through the file from its start.
  RangeSet select(const ContentRef& candidate, ByteRange fetched, bool is_streamed);
  // For a content at the block level whose reader turns out to do so: whether it may move up.
  bool allows_move_up(Content& content);

 private:
  // With what the writer reserves beyond the bytes themselves.
  std::uint64_t room_to_write(std::uint64_t bytes, PageFormat format);
  // False if the room would be idle, or come from another tenant or level that is over its share.
  // The policy that would get the data then has nothing to lose by it, and is not asked.
  bool displaces_its_own(const ContentTag& tag, Level level, std::uint64_t bytes);
  bool wants_copy(Content& content, ByteRange fetched);
  void keep_in_memory(const ContentRef& declined);

  ContentTable& contents_;
  const Levels& levels_;
  CopyIndex& copy_index_;
  BlockLevel& block_level_;
  Placer& placer_;
  PageWriter& writer_;
  SpaceLedger& space_;
  Stager& stager_;
  EpochMonitor& monitor_;
  TenantTable& tenants_;
  Counters& counters_;

  Mutex mutex_;
  std::deque<ContentRef> latest_declined_ GUARDED_BY(mutex_);  // small files, the oldest first
};

}  // namespace nearfs::cache
