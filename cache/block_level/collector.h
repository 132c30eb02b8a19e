// Frees space at the block level. Evicting a page only leaves garbage in its chunk; collecting the
// chunk moves its other pages on and gives its file back. One thread uses it at a time.
#pragma once

#include <deque>

#include "cache/block_level/block_level.h"
#include "cache/data/content_table.h"
#include "cache/stats/counters.h"

namespace nearfs::cache {

enum class Urgency : std::uint8_t {
  kIdle,        // nobody needs the room yet
  kNeeded,      // the alternative is to evict
  kLastResort,  // nothing more can be evicted
};

class Collector {
 public:
  Collector(ContentTable& contents, BlockLevel& level, ChunkStore& chunks, Counters& counters)
      : contents_(contents), level_(level), chunks_(chunks), counters_(counters) {}

  // Each returns false if it found nothing to do.
  bool evict_page(TenantId tenant, policy::Priority at_most);
  bool collect_chunk(Urgency urgency);

  // What a collection writes before it frees anything. The cache keeps this much free.
  std::uint64_t working_room() const;
  std::size_t chunk_count() const { return chunks_.count(); }

 private:
  bool is_worth_collecting(const ChunkStore::Candidate& candidate, Urgency urgency) const;
  void move_page(ChunkOffset from, const SlotTag& slot);

  ContentTable& contents_;
  BlockLevel& level_;
  ChunkStore& chunks_;
  Counters& counters_;
  std::deque<ChunkId> latest_victims_;  // their chunks
  std::vector<char> payload_;
};

}  // namespace nearfs::cache
