#include "cache/wiring.h"

#include <sys/file.h>

#include "cache/base/mount_info.h"
#include "cache/base/parallel.h"
#include "cache/base/text.h"
#include "cache/journal/pending_tree.h"
#include "cache/store/keys.h"
#include "cache/writeback/inherited_journals.h"

namespace nearfs::cache {
namespace {

std::string run_key() { return state_key("run"); }
std::string journals_key() { return state_key("journals"); }
std::string origin_key(Partition partition) {
  return state_key("origin") + partition_suffix(partition);
}
std::string submounts_key(Partition partition) {
  return state_key("origin-submounts") + partition_suffix(partition);
}

// The last daemon has handed over, with all that it had written. The run goes on, and the store
// still says so, since none of that was synced.
using CleanCloseNote = BareNote<NoteKind::kCleanClose>;

std::set<std::string> paths_below(const std::filesystem::path& root,
                                  const std::vector<std::filesystem::path>& paths) {
  std::set<std::string> below;
  for (const std::filesystem::path& path : paths) {
    if (is_within(path, root)) below.insert(path.lexically_relative(root));
  }
  return below;
}

}  // namespace

CacheWiring::CacheWiring(CacheFolder opened, const Clock& clock,
                         std::shared_ptr<Handover> its_handover)
    : handover(std::move(its_handover)), folder(std::move(opened)), scheduler(clock) {}

UserResult<DataWiring::Options> CacheWiring::data_options(const config::Config& config) const {
  const config::ByteSize total{disk->space(folder.path()).value_or(DiskSpace{}).total_bytes};
  const config::ByteSize capacity = config::resolve(config.cache.size, total);
  if (capacity < config::kMinCacheSize) {
    return refuse_usage("the cache would get " + config::format_size(capacity) +
                        " of its disk, and needs " + config::format_size(config::kMinCacheSize) +
                        "; give a larger --size, or another disk with --cache-dir");
  }
  return DataWiring::Options{config, capacity, config::resolve(config.cache.min_free, total)};
}

UserResult<> CacheWiring::load(const CacheOptions& options, const RuleSetRef& rules) {
  const config::CacheSettings& settings = options.config.cache;
  disk = options.disk_override ? options.disk_override : std::make_shared<Disk>();
  DataWiring::Options for_data = NEARFS_TRY(data_options(options.config));
  if (const std::optional<config::SharedSettings>& shared = options.config.shared) {
    const Secret secret = NEARFS_TRY(Secret::read(shared->key_file));
    shared_level = std::make_unique<SharedLevel>(*shared, secret, *counters, scheduler);
  }

  const std::filesystem::path mirror_dir = settings.mirror_dir.value_or("");
  if (settings.mirror_dir) mirror_lock = NEARFS_TRY(CacheFolder::lock_mirror(mirror_dir));
  NEARFS_TRY(pair_with_mirror(folder.path(), mirror_dir));
  journal_folders = cache::journal_folders(folder.path(), mirror_dir, disk);
  FoundWork work = NEARFS_TRY(find_work(journal_folders, scheduler.clock, true));
  logs = std::move(work.logs);
  found_journals_ = std::move(work.journals);

  OpenedDatabase opened = NEARFS_TRY(open_database_in(folder, for_data.capacity.bytes));
  if (!opened.damage.empty())
    MetadataRecovery::report(*counters, opened.damage, opened.database != nullptr);
  store = std::make_unique<MetadataStore>(std::move(opened.database), folder.kept_tags(), scheduler,
                                          Notes(handover));
  for_data.after_crash = begin_run();
  for_data.era = run.era;
  data = std::make_unique<DataWiring>(folder, *store, disk, *counters, scheduler, for_data);
  write_space = std::make_unique<WriteSpace>(data->space, options.origins.size());
  write_space->configure(settings);

  const config::ByteSize each{for_data.capacity.bytes / options.origins.size()};
  for (const OriginOptions& origin : options.origins) {
    origins
        .emplace_back(new OriginWiring{*this, origin, rules, each, log_of(origin.path),
                                       paths_below(origin.path, options.left_open)})
        ->connect();
  }
  for (const auto& one : origins) {
    one->pending_restorer.restore_records();
    one->inherited_opens.load();
  }
  return {};
}

void CacheWiring::start() {
  take_in(std::exchange(found_journals_, {}));
  count_stranded_logs();
  for (const auto& one : origins) one->start();
  start_recovery();
}

bool CacheWiring::begin_run() {
  const std::optional<RunState> last_run = store->get<RunState>(run_key());
  run = last_run.value_or(RunState{});
  if (Notes(handover).take_one<CleanCloseNote>() && last_run) return false;
  const bool after_crash = std::exchange(run.running, true);
  if (after_crash) {
    log_warning("the cache was not closed cleanly; its contents are checked as they are used");
    run.era = Era{std::to_underlying(run.era) + 1};
    run.era_began = scheduler.clock.wall();
  }
  store->put(run_key(), run);
  // Unless this is durable, a crash would pass for a clean stop.
  if (!store->sync()) store->doubt("they cannot be written");
  return after_crash || !last_run;
}

ChangeLog& CacheWiring::log_of(const std::filesystem::path& origin) {
  const auto found = std::ranges::find(logs, origin.native(), &ChangeLog::origin);
  if (found != logs.end()) return **found;
  return *logs.emplace_back(
      std::make_unique<ChangeLog>(change_log_folders(journal_folders), origin));
}

void CacheWiring::count_stranded_logs() {
  for (const auto& log : logs) {
    if (std::ranges::any_of(origins, [&](const auto& one) { return &one->log == log.get(); }))
      continue;
    write_space->recharge({}, {}, {WriteSpace::Use::kLocal, {.disk_bytes = log->disk_bytes()}});
    const std::uint64_t changes = PendingTree(*log).changes_without_data();
    if (changes == 0) continue;
    stranded_files += changes;
    log_error("deferred changes to " + printable(log->origin()) +
              " cannot be sent from this mount; they are kept, and 'nearfs recover' lists them");
  }
}

void CacheWiring::take_in(std::vector<FoundJournal> journals) {
  std::vector<std::unique_ptr<InheritedJournals>> inherited;
  inherited.reserve(origins.size());
  for (const auto& one : origins)
    inherited.push_back(std::make_unique<InheritedJournals>(one->notes, one->inodes, journals));
  for (FoundJournal& found : journals) {
    if (std::ranges::any_of(inherited, [&](const auto& one) { return one->is_whole(found.id); }))
      found.has_lost_tail = false;
  }
  // First those that a record names. The others go by their paths, for which the order matters.
  std::vector<std::atomic<bool>> has_owner(journals.size());
  for_each_in_parallel(journals.size(), [&](std::size_t index) {
    FoundJournal& found = journals[index];
    has_owner[index] = found.journal && std::ranges::any_of(origins, [&](const auto& one) {
                         const InodeRef inode = one->pending_restorer.owner_of(found.id);
                         if (inode) one->restorer.take_in_pending(found, inode);
                         return inode != nullptr;
                       });
  });
  for (std::size_t index = 0; index < journals.size(); ++index) {
    if (has_owner[index]) continue;
    FoundJournal& found = journals[index];
    const JournalHeader header = found.journal ? found.journal->header() : JournalHeader{};
    const auto owner = std::ranges::find(
        origins, header.origin, [](const auto& one) { return one->options.path.native(); });
    if (owner != origins.end()) {
      const InheritedJournals& noted =
          *inherited[static_cast<std::size_t>(owner - origins.begin())];
      const InodeRef known = noted.file_of(found);
      const bool is_new = known && known->is_new() && known->opens().handles > 0;
      if (is_new) (*owner)->restorer.take_in_pending(found, known);
      if (is_new || (*owner)->restorer.take_in(found, known)) continue;
    }
    ++stranded_files;
    write_space->recharge({}, {}, {WriteSpace::Use::kLocal, {.disk_bytes = found.data_bytes()}});
    log_error(
        "the dirty data of " +
        (header.paths.empty() ? "a file whose name is lost"
                              : printable(header.origin + "/" + header.paths.front())) +
        " cannot be destaged from this mount; it is kept, and 'nearfs recover' copies it out");
  }
  for (std::size_t index = 0; index < origins.size(); ++index) {
    OriginWiring& one = *origins[index];
    for (const FileId file : inherited[index]->with_lost_writes())
      one.inherited_opens.note_lost_writes(file);
    one.pending_restorer.finish();
    one.inherited_opens.finish();
  }
  // A local file whose journal was discarded or lost would still have its name in the store.
  const std::uint64_t left = store->get<std::uint64_t>(journals_key()).value_or(0);
  if (journals.size() - stranded_files >= left) return;
  for (const auto& one : origins) one->rules.distrust_all();
}

void CacheWiring::start_recovery() {
  std::vector<Names*> names;
  names.reserve(origins.size());
  for (const auto& one : origins) names.push_back(&one->names);
  const auto fill_new_store = [this, names] {
    Names::start_afresh(names);
    store->put(run_key(), run);
  };
  const auto fetch_pins_again = [this] {
    for (const auto& one : origins) one->pins.look_for_pins_soon();
  };
  recovery.emplace(folder, *store, data->space, *counters, scheduler,
                   MetadataRecovery::Steps{[this] { data->garbage_collector.drop_all(); },
                                           fill_new_store, fetch_pins_again});
}

void CacheWiring::end_run(bool hands_over) {
  for (const auto& one : origins) one->origin.hurry();
  recovery.reset();
  std::uint64_t left = 0;
  for (const auto& one : origins) {
    one->stop(hands_over);
    left += one->dirty.all().size();
  }
  store->put(journals_key(), left + found_journals_.size());
  data->stop();
  for (const auto& one : origins) {
    one->origin.set_listener({});
    if (one->origin.has_stuck_change()) one->rules.distrust_all();
    run.era_began = std::max(run.era_began, one->rules.trusted_after());
    one->save_fingerprints(one->origin.fingerprints());
  }
}

void CacheWiring::hand_over() {
  end_run(true);
  store->put(run_key(), run);
  if (store->close()) {
    Note note;
    Notes(handover).put(note, CleanCloseNote());
    note.leave();
  }
  folder.unlock();
  if (mirror_lock) ::flock(mirror_lock.get(), LOCK_UN);
}

CacheWiring::~CacheWiring() {
  if (!data) return;
  end_run(false);
  origins.clear();
  data.reset();

  // The data first, or the next mount would trust copies that never reached the disk.
  run.running = false;
  if (folder.sync()) store->put(run_key(), run);
  if (!store->sync()) log_warning("cannot close the cache cleanly; the next mount checks it");
}

OriginFingerprints OriginWiring::known_fingerprints() const {
  if (options.adopts) return {};
  const std::string root_entries = row_key(KeyKind::kEntry, file_id(partition, kRootNumber));
  return {.root = store.get<OriginFingerprint>(origin_key(partition))
                      .value_or(OriginFingerprint{.had_entries = store.has_prefix(root_entries)}),
          .submounts = store.get<std::vector<SubmountFingerprint>>(submounts_key(partition))
                           .value_or(std::vector<SubmountFingerprint>())};
}

void OriginWiring::save_fingerprints(const OriginFingerprints& seen) const {
  store.apply({{origin_key(partition), encode(seen.root)},
               {submounts_key(partition), encode(seen.submounts)}});
}

void OriginWiring::connect() {
  origin.set_timeout(first_rules->config().origin_timeout);
  origin.set_listener(
      {.on_fingerprints = [this](const OriginFingerprints& seen) { save_fingerprints(seen); },
       .on_late_change = [this] { rules.distrust_all(); }});
  // So that the fingerprint is replaced before anything relies on it.
  if (options.adopts) std::ignore = origin.probe("");
}

void OriginWiring::start() {
  moved.start();
  renames.resolve_all();
  set_delay(first_rules->config().destage_delay);
  write_space.set_listener(partition, [this](bool is_urgent) {
    destager.wake(is_urgent);
    replayer.wake(is_urgent);
    compactor.wake(is_urgent);
  });
  pending.set_listener([this] {
    replayer.wake(false);
    compactor.wake();
  });
  destager.wake();
  replayer.wake();
  compactor.wake();
  pins.start();
  expirer.wake();
}

void OriginWiring::set_delay(Duration delay) {
  destager.set_delay(delay);
  replayer.set_delay(delay);
}

void OriginWiring::stop(bool hands_over) {
  hands_over ? copies.hand_over() : copies.stop();
  prefetcher.stop();
  refresher.stop();
  check_ahead.stop();
  check_behind.stop();
  pins.stop();
  expirer.stop();
  fetcher.stop();
  write_space.set_listener(partition, nullptr);
  pending.set_listener(nullptr);
  replayer.request_stop();  // its steps may be waiting for destages
  destager.stop();
  replayer.stop();
  compactor.stop();
  moved.stop();
  if (hands_over) return;
  dirty.sync_all();
  compactor.tidy_log(false);
}

}  // namespace nearfs::cache
