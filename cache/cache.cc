#include "cache/cache.h"

#include "cache/data/scrubber.h"
#include "cache/wiring.h"

namespace nearfs::cache {
namespace {

// Dirty data is mended from its mirror if it can be, and never dropped.
Result<> scrub_journals(OriginWiring& one, ScrubTally& tally,
                        const std::function<bool(const ScrubTally&)>& progress) {
  for (const DirtyRef& file : one.dirty.all()) {
    const std::uint64_t lost = NEARFS_TRY(file->journal->repair());
    ++tally.checked_files;
    tally.checked_bytes += file->journal->summary().dirty_bytes;
    if (lost > 0 || file->journal->has_gap()) {
      ++tally.damaged_dirty_files;
      log_error("the dirty data of " + one.paths.printable_of(*file->inode) +
                " is damaged; 'nearfs recover' copies out what is left");
    }
    if (!progress(tally)) return fail(Abort::kStopped);
  }
  return {};
}

}  // namespace

UserResult<std::unique_ptr<Cache>> Cache::open(const CacheOptions& options) {
  std::unique_ptr<Cache> cache = NEARFS_TRY(load(options));
  cache->start();
  return cache;
}

UserResult<std::unique_ptr<Cache>> Cache::load(const CacheOptions& options) {
  const auto rules = policy::RuleSet::compile(options.config);
  if (!rules) return refuse_usage(rules.error());
  std::vector<std::filesystem::path> origins;
  origins.reserve(options.origins.size());
  for (const OriginOptions& origin : options.origins) origins.push_back(origin.path);
  auto parts = std::make_unique<CacheWiring>(
      NEARFS_TRY(CacheFolder::open(options.dir, origins, options.takes_new_origins)),
      *options.clock, options.handover);
  NEARFS_TRY(parts->load(options, *rules));
  return std::unique_ptr<Cache>(new Cache(std::move(parts)));
}

Cache::Cache(std::unique_ptr<CacheWiring> parts) : parts_(std::move(parts)) {}

Cache::~Cache() = default;

void Cache::start() { parts_->start(); }

bool Cache::has_stuck_change() {
  return std::ranges::any_of(parts_->origins,
                             [](const auto& one) { return one->origin.has_stuck_change(); });
}

bool Cache::has_stuck_call() {
  return std::ranges::any_of(parts_->origins,
                             [](const auto& one) { return one->origin.awaits_returns(); });
}

void Cache::prepare_to_hand_over() {
  parts_->data->garbage_collector.wait_until_loaded();
  parts_->data->stager.drain();
  parts_->store->flush();
}

bool Cache::pause_changes(SteadyTime deadline) {
  for (const auto& one : parts_->origins) one->origin.hold_changes(true);
  while (std::ranges::any_of(parts_->origins,
                             [](const auto& one) { return one->origin.has_change_under_way(); })) {
    if (steady_now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return true;
}

void Cache::resume_changes() {
  for (const auto& one : parts_->origins) one->origin.hold_changes(false);
}

void Cache::hand_over() { parts_->hand_over(); }

FileSystem& Cache::file_system(OriginIndex origin) {
  return parts_->origins.at(origin)->file_system;
}

Manager& Cache::manager(OriginIndex origin) { return parts_->origins.at(origin)->manager; }

Status Cache::status(OriginIndex origin) {
  OriginWiring& one = *parts_->origins.at(origin);
  Status status{.origin_online = one.origin.online(), .traffic = parts_->counters->snapshot()};
  status.metadata_bytes = parts_->folder.own_bytes();
  status.unpinned_for_room_bytes = one.pins.unpinned_for_room_bytes();
  status.write_back = write_back_status(origin);
  parts_->data->describe(status);
  if (parts_->shared_level) status.shared_servers = parts_->shared_level->pool.describe();
  return status;
}

WriteBackStatus Cache::write_back_status(OriginIndex origin) {
  WriteBackStatus status{.disk_bytes = parts_->data->space.dirty_bytes(),
                         .stranded_files = parts_->stranded_files};
  parts_->origins.at(origin)->dirty.describe(status);
  parts_->origins.at(origin)->destager.describe(status);
  parts_->origins.at(origin)->reporter.describe(status);
  return status;
}

PendingReport Cache::pending(OriginIndex origin, std::size_t at_most) {
  return parts_->origins.at(origin)->reporter.report(at_most);
}

Monitoring Cache::monitoring(std::size_t files, Forecasts forecasts) {
  EpochMonitor& monitor = parts_->data->monitor;
  UsageTracker& usage = parts_->data->qos.usage;
  Monitoring report = monitor.snapshot(forecasts);
  report.apps = usage.apps();
  for (const UsageTracker::File& file : usage.files(files)) {
    const auto owner =
        std::ranges::find(parts_->origins, partition_of(file.id), &OriginWiring::partition);
    OriginWiring& one = **owner;
    const InodeRef inode = one.inodes.find(file.id);
    Result<std::string> path =
        inode && inode->is_regular() ? one.paths.shown(*inode) : fail(ESTALE);
    if (!path) continue;  // it has been deleted
    const Verdict verdict = one.rules.decide(*inode, nullptr);
    report.files.push_back({.origin = static_cast<OriginIndex>(owner - parts_->origins.begin()),
                            .path = std::move(*path),
                            .tenant = monitor.name_of(file.tenant),
                            .size = inode->size(),
                            .is_pinned = verdict.decision.options.pin,
                            .is_excluded = !verdict.admits(),
                            .counts = file.counts,
                            .heat = file.heat});
  }
  return report;
}

UserResult<> Cache::reload(const config::Config& config) {
  const MutexLock reloading(parts_->reloading);
  const auto rules = policy::RuleSet::compile(config);
  if (!rules) return refuse_usage(rules.error());
  const DataWiring::Options limits = NEARFS_TRY(parts_->data_options(config));
  const std::uint64_t pinned = parts_->data->cache.pins().pinned;
  const std::uint64_t dirty = parts_->data->space.dirty_bytes();
  const std::uint64_t lasting = limits.capacity.bytes / 5 * 4;
  if (limits.capacity.bytes < parts_->data->space.capacity() && pinned + dirty > lasting) {
    return refuse("cannot shrink the cache to " + config::format_size(limits.capacity) + ": " +
                  (dirty > 0 ? "pins and dirty data" : "pins") + " need " +
                  config::format_size({pinned + dirty}) + ", and " +
                  config::format_size({lasting}) + " would be free for them; " +
                  (dirty > 0 ? "flush, delete local files, " : "") +
                  "unpin files or remove pin rules first");
  }

  for (const auto& one : parts_->origins) {
    one->rules.replace(*rules);
    one->origin.set_timeout(config.origin_timeout);
    one->set_delay(config.destage_delay);
    one->pruner.resize({limits.capacity.bytes / parts_->origins.size()});
  }
  if (parts_->shared_level && config.shared) parts_->shared_level->pool.configure(*config.shared);
  parts_->store->resize(limits.capacity.bytes);
  parts_->write_space->configure(config.cache);
  parts_->data->reconfigure(limits);
  for (const auto& one : parts_->origins) {
    one->pins.apply_settings({});
    one->expirer.wake();
  }
  return {};
}

Result<> Cache::destage(OriginIndex origin, const std::function<bool()>& goes_on) {
  OriginWiring& one = *parts_->origins.at(origin);
  const Result<> sent = one.copies.send_all_stores();
  NEARFS_TRY(one.replayer.drain_all(goes_on));
  if (one.log.empty()) one.compactor.tidy_log(false);  // so that no unsent bytes are reported
  return sent;
}

Result<> Cache::flush() { return parts_->data->cache.flush(); }

Result<ScrubTally> Cache::scrub(const std::function<bool(const ScrubTally&)>& progress) {
  const std::uint64_t resets = parts_->counters->snapshot().cache_resets;
  std::ignore = flush();  // a disk that takes no writes can still be checked
  ScrubTally tally;
  if (parts_->store->verify())
    NEARFS_TRY(scrub_contents(parts_->folder, parts_->data->contents, parts_->data->pages, tally,
                              [&] { return progress(tally); }));
  parts_->recovery->recover();
  tally.tags_damaged = parts_->counters->snapshot().cache_resets > resets;
  parts_->data->cache.tidy();
  for (const auto& one : parts_->origins) {
    NEARFS_TRY(scrub_journals(*one, tally, progress));
    if (tally.damaged_files > 0) one->pins.look_for_pins_soon();
  }
  return tally;
}

void Cache::hurry(OriginIndex origin) {
  OriginWiring& one = *parts_->origins.at(origin);
  one.origin.hurry();
  one.pins.pause();
  one.prefetcher.pause();
  parts_->write_space->hurry(one.partition);
}

}  // namespace nearfs::cache
