#include "cache/stats/counters.h"

#include <array>

namespace nearfs::cache {

Traffic Counters::snapshot() {
  static constexpr std::array kAll = {&Traffic::read_opens,
                                      &Traffic::cached_opens,
                                      &Traffic::hit_bytes,
                                      &Traffic::miss_bytes,
                                      &Traffic::origin_written_bytes,
                                      &Traffic::origin_read_bytes,
                                      &Traffic::origin_calls,
                                      &Traffic::evictions,
                                      &Traffic::skipped_pages,
                                      &Traffic::damaged_pages,
                                      &Traffic::cache_resets,
                                      &Traffic::compression_attempts,
                                      &Traffic::moved_bytes,
                                      &Traffic::files_moved_up,
                                      &Traffic::shared_hits,
                                      &Traffic::shared_hit_bytes,
                                      &Traffic::shared_misses,
                                      &Traffic::shared_miss_bytes,
                                      &Traffic::shared_published_bytes,
                                      &Traffic::shared_rejected,
                                      &Traffic::shared_errors};
  static_assert(sizeof(Traffic) == kAll.size() * sizeof(std::uint64_t));
  Traffic copy;
  for (const Counter counter : kAll) {
    copy.*counter = std::atomic_ref(traffic_.*counter).load(std::memory_order_relaxed);
  }
  return copy;
}

}  // namespace nearfs::cache
