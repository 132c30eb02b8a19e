#include "cache/cache.h"

#include "cache/base/printable.h"
#include "cache/cache_parts.h"

namespace nearfs::cache {
namespace {

// Dirty data is mended from its mirror if it can be, and never dropped.
Result<> scrub_journals(FileSystem& fs, ScrubTally& tally,
                        const std::function<bool(const ScrubTally&)>& progress) {
  for (const DirtyRef& file : fs.write_back.table.all()) {
    const std::uint64_t lost = NEARFS_TRY(file->journal->repair());
    ++tally.checked_files;
    tally.checked_bytes += file->journal->summary().dirty_bytes;
    if (lost > 0 || file->journal->has_gap()) {
      ++tally.damaged_dirty_files;
      log_error("the dirty data of " +
                printable(fs.names.path_of(*file->inode).value_or("a deleted file")) +
                " is damaged; 'nearfs recover' copies out what is left");
    }
    if (!progress(tally)) return fail(ECANCELED);
  }
  return {};
}

}  // namespace

Setup<std::unique_ptr<Cache>> Cache::open(const CacheOptions& options) {
  const auto rules = policy::RuleSet::compile(options.config);
  if (!rules) return refuse_usage(rules.error());
  std::vector<std::filesystem::path> origins;
  origins.reserve(options.origins.size());
  for (const OriginOptions& origin : options.origins) origins.push_back(origin.path);
  auto parts = std::make_unique<Parts>(
      NEARFS_TRY(CacheFolder::open(options.dir, origins, options.takes_new_origins)));
  NEARFS_TRY(parts->open(options, *rules));
  return std::unique_ptr<Cache>(new Cache(std::move(parts)));
}

Cache::Cache(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Cache::~Cache() = default;

FileSystem& Cache::file_system(OriginIndex origin) {
  return *parts_->served.at(origin).file_system;
}

Manager& Cache::manager(OriginIndex origin) { return *parts_->served.at(origin).manager; }

Status Cache::status(OriginIndex origin) {
  FileSystem& fs = file_system(origin);
  Status status{.origin_online = fs.origin.online(), .traffic = parts_->counters->snapshot()};
  status.metadata_bytes = parts_->folder.own_bytes();
  status.unpinned_for_room_bytes = fs.steward.unpinned_for_room_bytes();
  status.write_back = write_back_status(origin);
  parts_->data->describe(status);
  if (parts_->shared_level) status.shared_servers = parts_->shared_level->pool.describe();
  return status;
}

WriteBackStatus Cache::write_back_status(OriginIndex origin) {
  WriteBackStatus status{.disk_bytes = parts_->data->space().dirty_bytes(),
                         .stranded_files = parts_->stranded_files};
  file_system(origin).write_back.describe(status);
  return status;
}

Monitoring Cache::monitoring(std::size_t files) {
  Monitor& monitor = parts_->data->monitor();
  Users& users = parts_->data->sharing().users;
  Monitoring report = monitor.snapshot();
  report.apps = users.apps();
  for (const Users::File& file : users.files(files)) {
    const auto owner =
        std::ranges::find(parts_->served, partition_of(file.id), &Parts::Served::partition);
    FileSystem& fs = *owner->file_system;
    const InodeRef inode = fs.inodes.find(file.id);
    Result<std::string> path =
        inode && inode->is_regular() ? fs.names.path_of(*inode) : fail(ESTALE);
    if (!path) continue;  // it has been deleted
    const Verdict verdict = fs.rules.decide(*inode, nullptr);
    report.files.push_back({.origin = static_cast<OriginIndex>(owner - parts_->served.begin()),
                            .path = std::move(*path),
                            .tenant = monitor.name_of(file.tenant),
                            .size = size_of(*inode),
                            .is_pinned = verdict.decision.treatment.pin,
                            .is_excluded = !verdict.admits(),
                            .counts = file.counts,
                            .heat = file.heat});
  }
  return report;
}

Setup<> Cache::reload(const config::Config& config) {
  const std::scoped_lock reloading(parts_->reloading);
  const auto rules = policy::RuleSet::compile(config);
  if (!rules) return refuse_usage(rules.error());
  const CacheLimits limits =
      NEARFS_TRY(resolve_limits(*parts_->disk, parts_->folder, config.cache));
  const std::uint64_t pinned = parts_->data->pins().pinned;
  const std::uint64_t dirty = parts_->data->space().dirty_bytes();
  const std::uint64_t lasting = limits.capacity.bytes / 5 * 4;
  if (limits.capacity.bytes < parts_->data->capacity() && pinned + dirty > lasting) {
    return refuse("cannot shrink the cache to " + config::format_size(limits.capacity) + ": " +
                  (dirty > 0 ? "pins and dirty data" : "pins") + " need " +
                  config::format_size({pinned + dirty}) + ", and " +
                  config::format_size({lasting}) + " would be free for them; " +
                  (dirty > 0 ? "flush, delete local files, " : "") +
                  "unpin files or remove pin rules first");
  }

  for (const Parts::Served& one : parts_->served) {
    FileSystem& fs = *one.file_system;
    fs.rules.replace(*rules);
    fs.origin.set_timeout(config.origin_timeout);
    fs.write_back.destager.set_delay(config.destage_delay);
    fs.pruner.resize({limits.capacity.bytes / parts_->served.size()});
  }
  if (parts_->shared_level && config.shared) parts_->shared_level->pool.configure(*config.shared);
  parts_->tags->resize(limits.capacity.bytes);
  parts_->write_space->configure(config.cache);
  parts_->data->reconfigure(
      {.config = config, .capacity = limits.capacity, .min_free = limits.min_free});
  for (const Parts::Served& one : parts_->served) one.file_system->steward.apply_settings({});
  return {};
}

Result<> Cache::destage(OriginIndex origin, const std::function<bool()>& goes_on) {
  FileSystem& fs = file_system(origin);
  const Result<> sent = fs.passthrough_copies.send_all_stores();
  NEARFS_TRY(fs.write_back.destager.drain_all(goes_on));
  return sent;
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
  for (const Parts::Served& one : parts_->served) {
    NEARFS_TRY(scrub_journals(*one.file_system, tally, progress));
    if (tally.damaged_files > 0) one.file_system->steward.look_for_pins_soon();
  }
  return tally;
}

void Cache::hurry(OriginIndex origin) {
  FileSystem& fs = file_system(origin);
  fs.origin.hurry();
  fs.steward.pause();
  fs.scout.pause();
  parts_->write_space->hurry(fs.inodes.partition());
}

}  // namespace nearfs::cache
