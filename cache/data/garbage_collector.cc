#include "cache/data/garbage_collector.h"

namespace nearfs::cache {
namespace {

// Even an idle cache has to notice that others have filled the disk.
constexpr std::chrono::seconds kIdleCollectionPeriod{1};
// The cache folder and its marker, and what the folders below can grow by between two runs.
constexpr std::uint64_t kFolderAllowance = (CopyStore::kSubFolders + 4) * 2 * kDiskBlock;

bool has_record(MetadataStore& store, FileId file) {
  return store.has_prefix(row_key(KeyKind::kRecord, file)) || !store.reads_are_reliable();
}

}  // namespace

void GarbageCollector::start(config::ByteSize min_free, bool after_crash) {
  set_min_free(min_free);
  after_crash_ = after_crash;
  store_.on_growth([this] { task_.run_within(); });
  task_.run_within();
}

TimedTask::Again GarbageCollector::run() {
  if (!wait_until_loaded({})) load();
  store_.measure();
  tidy();
  return kIdleCollectionPeriod;
}

void GarbageCollector::stop() {
  store_.on_growth(nullptr);
  task_.stop();
  const auto room =
      space_.reserve(items() * TenantEviction::kSavedBytesPerItem, config::kHighestPriority);
  if (!room) return;
  store_.scan(row_key(KeyKind::kEvictionState), [this](const Row& row) {
    store_.erase(row.key);
    return true;
  });
  for (CacheLevel* const level : levels_) level->eviction.save(store_);
}

bool GarbageCollector::reclaim(const RoomRequest& request) {
  // Where pages are tiny, their tags are most of the cache. Erasing a tag frees nothing until the
  // metadata store is compacted, so without this, eviction would go on until nothing was left.
  constexpr std::uint64_t kStepsPerCheck = 1024;
  ++steps_since_compaction_;
  if (steps_since_compaction_ % kStepsPerCheck == 0 && steps_since_compaction_ > items() / 8 &&
      store_.table_bytes() > space_.capacity() / 16) {
    steps_since_compaction_ = 0;
    store_.compact();
    measure();
    return true;
  }
  return reclaimer_.reclaim(request);
}

void GarbageCollector::tidy() {
  if (reclaimer_.end_stale_holds()) wake();
  // Bounded, since others may be making garbage all the while.
  std::size_t steps = contents_.garbage_count();
  for (CacheLevel* const level : levels_) steps += level->compaction_steps();
  for (bool more = true; more && steps > 0; --steps) {
    space_.exclusively([&] { more = reclaimer_.free_garbage(Urgency::kIdle); });
  }
  measure();
  space_.enforce();
}

void GarbageCollector::drop_all() {
  wait_until_loaded();
  contents_.retire_all();
  space_.exclusively([this] {
    while (const ContentRef garbage = contents_.take_garbage()) {
      const MutexLock last_write(garbage->disk_mutex);
      for (CacheLevel* const level : levels_) level->free_content(*garbage);
    }
    for (CacheLevel* const level : levels_) level->clear();
    space_.start_afresh();
  });
}

void GarbageCollector::load() {
  PinRoom pins;
  std::vector<FileId> orphans;
  contents_.load([&](const ContentTag& tag, bool is_garbage) {
    if (const std::optional<std::uint64_t> bytes = tag.pinned_bytes()) {
      pins.pinned_sizes += *bytes;
      pins.pinned += pin_cost(*bytes);
    }
    if (after_crash_ && !is_garbage && !has_record(store_, tag.file)) orphans.push_back(tag.file);
    for (CacheLevel* const level : levels_) level->load_content(tag, is_garbage);
  });
  LevelBytes used{};
  for (std::size_t id = 0; id < kLevelCount; ++id)
    used.at(id) = levels_.all.at(id)->load(after_crash_);
  for (CacheLevel* const level : levels_) level->eviction.load(store_);
  space_.open(used, pins);

  // A file that was deleted while open kept its data for a close that never came.
  for (const FileId file : orphans) {
    const ContentRef content = contents_.find(file);
    if (content && !has_record(store_, file)) contents_.retire(content);
  }
  for (CacheLevel* const level : levels_) {
    if (after_crash_) level->recount_after_crash();
  }
  measure();
  stager_.start();
  loading_.set_value();
}

std::uint64_t GarbageCollector::folder_bytes() const {
  return bytes_on_disk(folder_.path() / "dirty") + levels_.sum(&CacheLevel::folder_bytes);
}

std::uint64_t GarbageCollector::items() const {
  return levels_.sum([](CacheLevel& level) { return level.eviction.items(); });
}

void GarbageCollector::estimate_overhead() {
  space_.set_overhead(store_.footprint() + working_room() + kFolderAllowance);
}

void GarbageCollector::measure() {
  space_.set_overhead(store_.footprint() + working_room() + folder_bytes() + kFolderAllowance);
  // A file system that reports no size at all says nothing about its free space either.
  if (const Result<DiskSpace> disk = disk_.space(folder_.path()); disk && disk->total_bytes > 0) {
    // The metadata store and compaction write without a reservation, so their room stays free too.
    const std::uint64_t kept_free = min_free_ + store_.headroom() + working_room();
    space_.set_disk_headroom(static_cast<std::int64_t>(disk->available_bytes) -
                             static_cast<std::int64_t>(kept_free));
  }
}

}  // namespace nearfs::cache
