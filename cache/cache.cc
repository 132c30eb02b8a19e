#include "cache/cache.h"

#include "cache/control/manager.h"
#include "cache/file_system.h"
#include "cache/healer.h"
#include "cache/tags/tag_folder.h"

namespace nearfs::cache {
namespace {

std::string run_key() { return state_key("run"); }
std::string origin_key() { return state_key("origin"); }

struct Limits {
  config::ByteSize capacity;
  config::ByteSize min_free;
};

Setup<Limits> resolve_limits(Disk& disk, const CacheFolder& folder,
                             const config::CacheSettings& settings) {
  const config::ByteSize total{disk.space(folder.path()).value_or(DiskSpace{}).total_bytes};
  const Limits limits{.capacity = config::resolve(settings.size, total),
                      .min_free = config::resolve(settings.min_free, total)};
  if (limits.capacity < config::kMinCacheSize) {
    return refuse_usage("the cache would get " + config::format_size(limits.capacity) +
                        " of its disk, and needs " + config::format_size(config::kMinCacheSize) +
                        "; give a larger --size, or another disk with --cache-dir");
  }
  return limits;
}

}  // namespace

struct Cache::Parts {
  explicit Parts(CacheFolder opened) : folder(std::move(opened)) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    if (!file_system) return;
    Guard& guard = origin->guard();
    guard.hurry();
    healer.reset();
    file_system->steward.stop();
    data->stop();
    guard.set_listener({});
    if (guard.health().has_stuck_change()) file_system->rules.distrust_all();
    run.era_began = file_system->rules.trusted_after();
    file_system.reset();
    data.reset();
    tags->put(origin_key(), guard.root().mark());
    // The data first, or the next mount would trust copies that never reached the disk.
    run.running = false;
    if (folder.sync()) tags->put(run_key(), run);
    if (!tags->sync()) log_warning("cannot close the cache cleanly; the next mount checks it");
  }

  // Returns whether files may lie about that no tag knows of.
  bool begin_run() {
    const std::optional<RunState> last_run = tags->get<RunState>(run_key());
    run = last_run.value_or(RunState{});
    const bool after_crash = std::exchange(run.running, true);
    if (after_crash) {
      log_warning("the cache was not closed cleanly; its contents are checked as they are used");
      run.era = Era{std::to_underlying(run.era) + 1};
      run.era_began = wall_now();
    }
    tags->put(run_key(), run);
    // Without this mark, a crash would pass for a clean stop.
    if (!tags->sync()) tags->doubt("they cannot be written");
    return after_crash || !last_run;
  }

  CacheFolder folder;
  const std::shared_ptr<Counters> counters = std::make_shared<Counters>();
  RunState run;
  std::shared_ptr<Disk> disk;
  std::unique_ptr<TagStore> tags;
  std::unique_ptr<GuardedOrigin> origin;
  std::unique_ptr<DataCache> data;
  std::unique_ptr<FileSystem> file_system;
  std::optional<Manager> manager;
  std::optional<Healer> healer;
  std::mutex reloading;
};

Setup<std::unique_ptr<Cache>> Cache::open(const CacheOptions& options) {
  const auto rules = policy::RuleSet::compile(options.config);
  if (!rules) return refuse_usage(rules.error());
  auto parts = std::make_unique<Parts>(NEARFS_TRY(CacheFolder::open(options.dir, options.origin)));
  parts->disk = options.disk_override ? options.disk_override : std::make_shared<Disk>();
  const Limits limits =
      NEARFS_TRY(resolve_limits(*parts->disk, parts->folder, options.config.cache));

  OpenedTags opened = NEARFS_TRY(open_tags(parts->folder, limits.capacity.bytes));
  const bool has_database = opened.database != nullptr;
  if (!opened.damage.empty()) Healer::report(*parts->counters, opened.damage, has_database);
  parts->tags = std::make_unique<TagStore>(std::move(opened.database), parts->folder.kept_tags());
  TagStore& tags = *parts->tags;
  const bool may_have_orphans = parts->begin_run();

  const OriginMark mark =
      tags.get<OriginMark>(origin_key())
          .value_or(OriginMark{.had_entries = tags.has_prefix(tag_key(TagKind::kEntry, kRootId))});
  parts->origin = std::make_unique<GuardedOrigin>(
      options.origin, options.adopts_origin ? OriginMark{} : mark, parts->counters);
  parts->origin->guard().set_timeout(options.config.origin_timeout);

  parts->data = std::make_unique<DataCache>(parts->folder, tags, parts->disk, *parts->counters,
                                            DataCache::Options{.settings = options.config.cache,
                                                               .capacity = limits.capacity,
                                                               .min_free = limits.min_free,
                                                               .era = parts->run.era,
                                                               .after_crash = may_have_orphans});
  parts->file_system = std::make_unique<FileSystem>(
      *parts->origin, tags, *parts->data, *parts->counters,
      FileSystem::Options{.rules = *rules,
                          .capacity = limits.capacity,
                          .era_began = options.adopts_origin ? wall_now() : parts->run.era_began,
                          .file_on_cache_disk = parts->folder.marker(),
                          .has_other_users = options.has_other_users});
  FileSystem& fs = *parts->file_system;
  parts->origin->guard().set_listener(
      {.on_mark = [&tags](const OriginMark& seen) { tags.put(origin_key(), seen); },
       .on_late_change = [&fs] { fs.rules.distrust_all(); }});
  // So that the mark is replaced before anything relies on it.
  if (options.adopts_origin) std::ignore = parts->origin->probe();
  parts->manager.emplace(fs);
  parts->healer.emplace(parts->folder, fs, [&tags, run = parts->run] { tags.put(run_key(), run); });
  return std::unique_ptr<Cache>(new Cache(std::move(parts)));
}

Cache::Cache(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Cache::~Cache() = default;

FileSystem& Cache::file_system() { return *parts_->file_system; }

Manager& Cache::manager() { return parts_->manager.value(); }

Status Cache::status() {
  Status status{.origin_online = parts_->origin->online(), .traffic = parts_->counters->snapshot()};
  status.metadata_bytes = parts_->folder.own_bytes();
  status.unpinned_for_room_bytes = parts_->file_system->steward.unpinned_for_room_bytes();
  parts_->data->describe(status);
  return status;
}

Setup<> Cache::reload(const config::Config& config) {
  const std::scoped_lock reloading(parts_->reloading);
  const auto rules = policy::RuleSet::compile(config);
  if (!rules) return refuse_usage(rules.error());
  const Limits limits = NEARFS_TRY(resolve_limits(*parts_->disk, parts_->folder, config.cache));
  const std::uint64_t pinned = parts_->data->pins().pinned;
  const std::uint64_t left_for_pins = limits.capacity.bytes / 5 * 4;
  if (limits.capacity.bytes < status().capacity_bytes && pinned > left_for_pins) {
    return refuse("cannot shrink the cache to " + config::format_size(limits.capacity) +
                  ": pins need " + config::format_size({pinned}) + ", and " +
                  config::format_size({left_for_pins}) +
                  " would be free for them; unpin files or remove pin rules first");
  }

  FileSystem& fs = *parts_->file_system;
  fs.rules.replace(*rules);
  fs.origin.guard().set_timeout(config.origin_timeout);
  parts_->tags->resize(limits.capacity.bytes);
  fs.pruner.resize(limits.capacity);
  parts_->data->reconfigure(
      {.settings = config.cache, .capacity = limits.capacity, .min_free = limits.min_free});
  fs.steward.apply_settings({});
  return {};
}

Result<> Cache::flush() { return parts_->data->flush(); }

Result<ScrubTally> Cache::scrub(const std::function<bool(const ScrubTally&)>& progress) {
  const std::uint64_t resets = parts_->counters->snapshot().cache_resets;
  std::ignore = flush();  // a disk that takes no writes can still be checked
  ScrubTally tally;
  if (parts_->tags->verify())
    NEARFS_TRY(parts_->data->scrubber().scrub(tally, [&] { return progress(tally); }));
  parts_->healer->heal();
  tally.tags_damaged = parts_->counters->snapshot().cache_resets > resets;
  parts_->data->tidy();
  if (tally.damaged_files > 0) parts_->file_system->steward.look_for_pins_soon();
  return tally;
}

void Cache::hurry() { parts_->origin->guard().hurry(); }

}  // namespace nearfs::cache
