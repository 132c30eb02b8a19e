// Starts the cache afresh, while it is in use, when its metadata store is damaged or cannot be
// written. Nothing that the store says can then be trusted: a row that is missing may have been the
// one that outdated another. Dirty data is in journals, and is not affected. Thread-safe.
#pragma once

#include "cache/base/counters.h"
#include "cache/content/space_ledger.h"
#include "cache/store/cache_folder.h"
#include "cache/store/metadata_store.h"

namespace nearfs::cache {

class MetadataRecovery {
 public:
  // What the rest of the cache does in a recovery, in this order.
  struct Steps {
    std::function<void()> drop_cached_data;
    std::function<void()> fill_new_store;
    std::function<void()> fetch_pins_again;
  };

  MetadataRecovery(const CacheFolder& folder, MetadataStore& store, SpaceLedger& space,
                   Counters& counters, Scheduler& scheduler, Steps steps);
  ~MetadataRecovery() { store_.on_trouble(nullptr); }

  // Does now what is due. Returns when to look again.
  TimedTask::Again recover();
  // Logs and counts that the cache has lost its contents.
  static void report(Counters& counters, const std::string& cause, bool has_database);

 private:
  void start_afresh() REQUIRES(mutex_);

  const CacheFolder& folder_;
  MetadataStore& store_;
  SpaceLedger& space_;
  Counters& counters_;
  const Clock& clock_;
  const Steps steps_;
  Mutex mutex_{LockRank::kOutermost};
  bool awaits_disk_ GUARDED_BY(mutex_);  // there is no database until the disk takes writes again
  SteadyTime next_try_ GUARDED_BY(mutex_);
  TimedTask task_;
};

}  // namespace nearfs::cache
