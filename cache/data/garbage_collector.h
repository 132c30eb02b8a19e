// The background work of the levels: loads them after a mount, frees garbage, and evicts to keep
// within the cache's size and min_free. Thread-safe.
#pragma once

#include <future>

#include "cache/data/reclaimer.h"
#include "cache/store/cache_folder.h"

namespace nearfs::cache {

class GarbageCollector {
 public:
  GarbageCollector(const CacheFolder& folder, MetadataStore& store, Disk& disk,
                   ContentTable& contents, const Levels& levels, Reclaimer& reclaimer,
                   SpaceLedger& space, Stager& stager, Scheduler& scheduler)
      : folder_(folder),
        store_(store),
        disk_(disk),
        contents_(contents),
        levels_(levels),
        reclaimer_(reclaimer),
        space_(space),
        stager_(stager),
        task_(scheduler, [this](const std::stop_token&) { return run(); }) {}
  ~GarbageCollector() { store_.on_growth(nullptr); }

  // Tells the ledger what is not available for data, without looking at the disk.
  void estimate_overhead();
  // Loads in the background, and only then lets the stager write.
  void start(config::ByteSize min_free, bool after_crash);
  // Saves what the eviction policies have learnt, for the next mount.
  void stop();
  void set_min_free(config::ByteSize bytes) { min_free_ = bytes.bytes; }
  // Has tidy() run soon. Never blocks.
  void wake() { task_.run_within(kBusyPeriod); }

  // What SpaceLedger::reserve() calls to make room.
  bool reclaim(const RoomRequest& request);
  // Frees garbage and enforces the limits now.
  void tidy();
  // Deletes all cached data, whatever its tags say. The metadata store must be marked unreliable
  // meanwhile, so that no content is made.
  void drop_all();

  void wait_until_loaded() const { loaded_.wait(); }
  bool wait_until_loaded(Duration timeout) const {
    return loaded_.wait_for(timeout) == std::future_status::ready;
  }
  // What the folders of the levels and the journals take, without their files.
  std::uint64_t folder_bytes() const;

 private:
  static constexpr std::chrono::milliseconds kBusyPeriod{200};

  TimedTask::Again run();
  void load();
  void measure();
  std::uint64_t working_room() const { return levels_.sum(&CacheLevel::working_room); }
  std::uint64_t items() const;

  const CacheFolder& folder_;
  MetadataStore& store_;
  Disk& disk_;
  ContentTable& contents_;
  const Levels& levels_;
  Reclaimer& reclaimer_;
  SpaceLedger& space_;
  Stager& stager_;
  bool after_crash_ = false;  // set before the task first runs
  std::atomic<std::uint64_t> min_free_ = 0;
  std::uint64_t steps_since_compaction_ = 0;  // only the thread that is making room uses it
  std::promise<void> loading_;
  const std::shared_future<void> loaded_ = loading_.get_future();
  TimedTask task_;
};

}  // namespace nearfs::cache
