#include "cache/cache_parts.h"

#include "cache/base/printable.h"
#include "cache/tags/tag_folder.h"
#include "cache/write_back/mirror_pairing.h"

namespace nearfs::cache {
namespace {

struct JournalCount {
  std::uint64_t count = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.count); }
};

std::string run_key() { return state_key("run"); }
std::string journals_key() { return state_key("journals"); }
std::string origin_key(Partition partition) {
  return state_key("origin") + partition_suffix(partition);
}
std::string submounts_key(Partition partition) {
  return state_key("origin-submounts") + partition_suffix(partition);
}

void save_marks(TagStore& tags, Partition partition, const OriginMarks& marks) {
  tags.apply({{origin_key(partition), encode(marks.root)},
              {submounts_key(partition), encode(marks.submounts)}});
}

}  // namespace

Setup<CacheLimits> resolve_limits(Disk& disk, const CacheFolder& folder,
                                  const config::CacheSettings& settings) {
  const config::ByteSize total{disk.space(folder.path()).value_or(DiskSpace{}).total_bytes};
  const CacheLimits limits{.capacity = config::resolve(settings.size, total),
                           .min_free = config::resolve(settings.min_free, total)};
  if (limits.capacity < config::kMinCacheSize) {
    return refuse_usage("the cache would get " + config::format_size(limits.capacity) +
                        " of its disk, and needs " + config::format_size(config::kMinCacheSize) +
                        "; give a larger --size, or another disk with --cache-dir");
  }
  return limits;
}

Setup<> Cache::Parts::open(const CacheOptions& options, const RuleSetRef& rules) {
  const config::CacheSettings& settings = options.config.cache;
  disk = options.disk_override ? options.disk_override : std::make_shared<Disk>();
  const CacheLimits limits = NEARFS_TRY(resolve_limits(*disk, folder, settings));
  if (const std::optional<config::SharedSettings>& shared = options.config.shared) {
    const Secret secret = NEARFS_TRY(Secret::read(shared->key_file));
    shared_level = std::make_unique<SharedLevel>(*shared, secret, *counters);
  }
  if (settings.mirror_dir) mirror_lock = NEARFS_TRY(CacheFolder::lock_mirror(*settings.mirror_dir));
  NEARFS_TRY(pair_with_mirror(folder.path(), settings.mirror_dir.value_or("")));
  const JournalFolders folders =
      journal_folders(folder.path(), settings.mirror_dir.value_or(""), disk);
  std::vector<FoundJournal> journals = NEARFS_TRY(find_journals(folders, true));

  OpenedTags opened = NEARFS_TRY(open_tags(folder, limits.capacity.bytes));
  if (!opened.damage.empty()) Healer::report(*counters, opened.damage, opened.database != nullptr);
  tags = std::make_unique<TagStore>(std::move(opened.database), folder.kept_tags());
  const bool may_have_orphans = begin_run();
  data = std::make_unique<DataCache>(folder, *tags, disk, *counters,
                                     DataCache::Options{.config = options.config,
                                                        .capacity = limits.capacity,
                                                        .min_free = limits.min_free,
                                                        .era = run.era,
                                                        .after_crash = may_have_orphans});
  write_space = std::make_unique<WriteSpace>(data->space(), options.origins.size());
  write_space->configure(settings);
  for (const OriginOptions& origin : options.origins) {
    serve(origin, {.rules = rules,
                   .capacity = {limits.capacity.bytes / options.origins.size()},
                   .era_began = origin.adopts ? wall_now() : run.era_began,
                   .file_on_cache_disk = folder.marker(),
                   .has_other_users = origin.has_other_users,
                   .partition = folder.partition_of(origin.path),
                   .origin_path = origin.path,
                   .write_back = {folders, *write_space},
                   .shared_level = shared_level.get(),
                   .shared_namespace = origin.shared_namespace});
  }
  take_in(std::move(journals));

  std::vector<FileSystem*> views;
  for (const Served& one : served) {
    FileSystem& fs = *views.emplace_back(one.file_system.get());
    fs.write_back.names.resolve_all();
    fs.write_back.destager.set_delay(options.config.destage_delay);
    fs.write_back.start();
    fs.steward.start();
  }
  healer.emplace(folder, std::move(views), [this, begun = run] { tags->put(run_key(), begun); });
  return {};
}

bool Cache::Parts::begin_run() {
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

void Cache::Parts::serve(const OriginOptions& options, FileSystem::Options view_options) {
  const Partition partition = view_options.partition;
  const std::string root_entries = tag_key(TagKind::kEntry, file_id(partition, kRootNumber));
  const OriginMarks marks{
      .root = tags->get<OriginMark>(origin_key(partition))
                  .value_or(OriginMark{.had_entries = tags->has_prefix(root_entries)}),
      .submounts = tags->get<std::vector<SubmountMark>>(submounts_key(partition))
                       .value_or(std::vector<SubmountMark>())};
  Served& one = served.emplace_back(partition);
  one.origin =
      std::make_unique<OriginTree>(options.path, options.adopts ? OriginMarks{} : marks, counters);
  one.origin->set_timeout(view_options.rules->config().origin_timeout);
  one.file_system =
      std::make_unique<FileSystem>(*one.origin, *tags, *data, *counters, view_options);
  one.manager = std::make_unique<Manager>(*one.file_system);
  one.origin->set_listener(
      {.on_marks = [this,
                    partition](const OriginMarks& seen) { save_marks(*tags, partition, seen); },
       .on_late_change = [&fs = *one.file_system] { fs.rules.distrust_all(); }});
  // So that the mark is replaced before anything relies on it.
  if (options.adopts) std::ignore = one.origin->probe("");
}

void Cache::Parts::take_in(std::vector<FoundJournal> journals) {
  for (FoundJournal& found : journals) {
    const Home home = found.journal ? found.journal->home() : Home{};
    const auto owner = std::ranges::find(
        served, home.origin, [](const Served& one) { return one.file_system->write_back.origin; });
    if (owner != served.end() && owner->file_system->write_back.names.take_in(found)) continue;
    ++stranded_files;
    write_space->recharge({}, {}, {WriteSpace::Use::kLocal, {.disk_bytes = found.data_bytes()}});
    log_error(
        "the dirty data of " +
        (home.paths.empty() ? "a file whose name is lost"
                            : printable(home.origin + "/" + home.paths.front())) +
        " cannot be destaged from this mount; it is kept, and 'nearfs recover' copies it out");
  }
  // A local file whose journal was discarded or lost would still have its name in the tags.
  const JournalCount left = tags->get<JournalCount>(journals_key()).value_or(JournalCount{});
  if (journals.size() - stranded_files >= left.count) return;
  for (const Served& one : served) one.file_system->rules.distrust_all();
}

Cache::Parts::~Parts() {
  if (!data) return;
  for (const Served& one : served) one.origin->hurry();
  healer.reset();
  JournalCount left;
  for (const Served& one : served) {
    one.file_system->passthrough_copies.stop();
    one.file_system->scout.stop();
    one.file_system->steward.stop();
    one.file_system->write_back.stop();
    left.count += one.file_system->write_back.table.all().size();
  }
  tags->put(journals_key(), left);
  data->stop();
  for (Served& one : served) {
    one.origin->set_listener({});
    if (one.origin->has_stuck_change()) one.file_system->rules.distrust_all();
    run.era_began = std::max(run.era_began, one.file_system->rules.trusted_after());
    one.file_system.reset();
    save_marks(*tags, one.partition, one.origin->marks());
  }
  data.reset();
  // The data first, or the next mount would trust copies that never reached the disk.
  run.running = false;
  if (folder.sync()) tags->put(run_key(), run);
  if (!tags->sync()) log_warning("cannot close the cache cleanly; the next mount checks it");
}

}  // namespace nearfs::cache
