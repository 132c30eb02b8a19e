// What an open cache is made of. This only constructs, connects, starts and stops: each part is
// given the parts before it that it uses, and none knows of these structs.
#pragma once

#include "cache/cache.h"
#include "cache/data/data_wiring.h"
#include "cache/file_system.h"
#include "cache/levels/shared/shared_level.h"
#include "cache/ops/attribute_editor.h"
#include "cache/ops/folder_syncer.h"
#include "cache/ops/inherited_opens.h"
#include "cache/ops/interrupted_changes.h"
#include "cache/ops/name_creator.h"
#include "cache/ops/renamer.h"
#include "cache/ops/space_reporter.h"
#include "cache/services/directory_prefetcher.h"
#include "cache/services/expirer.h"
#include "cache/services/metadata_recovery.h"
#include "cache/services/pin_service.h"
#include "cache/services/refresher.h"
#include "cache/services/working_sets.h"
#include "cache/writeback/pending_report.h"
#include "cache/writeback/pending_restorer.h"

namespace nearfs::cache {

// What the metadata store remembers about earlier runs of the daemon.
struct RunState {
  bool running = false;
  Era era{1};
  // An unclean stop can lose the rows of changes that did reach the origin, so no earlier check
  // of the origin is trusted.
  WallTime era_began;

  static auto fields(auto& self, auto& visit) {
    return visit(self.running, self.era, self.era_began);
  }
};

// The parts that all origins share.
struct CacheWiring {
  CacheWiring(CacheFolder opened, const Clock& clock, std::shared_ptr<Handover> its_handover);
  ~CacheWiring();

  UserResult<> load(const CacheOptions& options, const RuleSetRef& rules);
  void start();
  void hand_over();
  // With the size and min_free that the config gives on this disk.
  UserResult<DataWiring::Options> data_options(const config::Config& config) const;

  const std::shared_ptr<Handover> handover;  // first, since it outlives every note
  CacheFolder folder;
  Descriptor mirror_lock;
  Scheduler scheduler;
  const std::shared_ptr<Counters> counters = std::make_shared<Counters>();
  RunState run;
  std::shared_ptr<Disk> disk;
  JournalFolders journal_folders;
  // One for each origin, and those that were found of other origins.
  std::vector<std::unique_ptr<ChangeLog>> logs;
  std::unique_ptr<MetadataStore> store;
  std::unique_ptr<SharedLevel> shared_level;  // null if there is none
  std::unique_ptr<DataWiring> data;
  std::unique_ptr<WriteSpace> write_space;
  std::vector<std::unique_ptr<OriginWiring>> origins;  // by Cache::OriginIndex
  std::uint64_t stranded_files = 0;
  std::optional<MetadataRecovery> recovery;
  Mutex reloading{LockRank::kOutermost};

 private:
  // Returns whether files may lie about that the metadata store does not know of.
  bool begin_run();
  ChangeLog& log_of(const std::filesystem::path& origin);
  void take_in(std::vector<FoundJournal> journals);
  void count_stranded_logs();
  void start_recovery();
  // Ends the background work, and stores what the next run must know of this one.
  void end_run(bool hands_over);

  std::vector<FoundJournal> found_journals_;  // from load() until start()
};

// The parts of one origin, layer by layer.
struct OriginWiring {
  // In this order. It starts once the journals of an earlier mount have been taken in.
  void connect();
  void start();
  void stop(bool hands_over);
  void set_delay(Duration delay);

  CacheWiring& cache;
  const OriginOptions options;
  const RuleSetRef first_rules;
  const config::ByteSize capacity;  // its part of the cache's
  ChangeLog& log;
  const std::set<std::string> left_open;  // as in CacheOptions, from its root
  const Partition partition = cache.folder.partition_of(options.path);
  const Notes notes{cache.handover, partition};
  Scheduler& scheduler = cache.scheduler;
  const Clock& clock = scheduler.clock;
  MetadataStore& store = *cache.store;
  DataWiring& data = *cache.data;
  WriteSpace& write_space = *cache.write_space;

  OriginTree origin{options.path, known_fingerprints(), cache.counters, scheduler};

  // namespace/
  Invalidations invalidations;
  ReviewQueue reviews;
  InodeTable inodes{store, partition, notes};
  Paths paths{origin, inodes};
  Anchors anchors{inodes};
  PendingNames pending_names;
  UnresolvedRenames renames{origin, paths};
  Versions versions{inodes, data.cache, data.updater, invalidations, reviews, clock};
  DirtyInodes dirty_inodes{inodes, versions};
  Names names{store, inodes, versions, anchors, clock};
  PendingInodes pending_inodes{inodes, versions, names, clock};
  CaseAliases aliases{origin, inodes, paths, names};
  PinMarks marks{store, clock, partition};
  Rules rules{paths, marks,       invalidations,
              clock, first_rules, options.adopts ? clock.wall() : cache.run.era_began};
  RuleEnforcer enforcer{inodes, versions,   names,       pending_names,
                        rules,  data.cache, data.placer, reviews};
  RecordPruner pruner{store, inodes, names, capacity};
  MovedFolders moved{origin, store, inodes,  paths,         versions,
                     names,  rules, reviews, invalidations, scheduler};
  NameChecker checker{origin, paths, versions, names, renames, aliases, moved, pruner, scheduler};
  Lister lister{origin,  store, inodes, paths,         versions, names,  renames,
                aliases, rules, pruner, pending_names, moved,    checker};
  Resolver resolver{origin,  inodes, paths,  versions, names,         renames,
                    aliases, rules,  lister, pruner,   pending_names, moved};
  CheckAhead check_ahead{inodes, paths,    names,           rules,    checker,
                         lister, resolver, *cache.counters, scheduler};
  CheckBehind check_behind{inodes, checker, lister, resolver, invalidations, scheduler};
  Revalidator revalidator{rules,       names,        lister,         resolver,
                          check_ahead, check_behind, *cache.counters};
  Xattrs xattrs{store, inodes, paths, versions, resolver, options.has_other_users};
  DeferredStat deferred_stat{versions, scheduler};

  // writeback/
  DirtyTable dirty{paths, anchors, dirty_inodes, log, write_space, clock, partition, notes};
  PendingTable pending{log,   inodes,      anchors, pending_names, pending_inodes,
                       dirty, write_space, clock};
  DirtyFileRestorer restorer{origin,  inodes,   paths,         versions,     names, renames,
                             aliases, resolver, invalidations, dirty_inodes, dirty, pending};
  RenameLog rename_log{origin, paths, anchors, dirty, restorer, scheduler};
  Publisher publisher{origin, paths, rules, dirty_inodes, dirty};
  JournalCompactor compactor{log, dirty, write_space, scheduler, partition};
  DestageStats stats;
  WrittenOnlyFiles written_only{inodes, versions, data.cache, *cache.counters};
  Conflicts conflicts{origin, versions, xattrs, data.reader, dirty_inodes,
                      dirty,  restorer, stats,  clock};
  DestageTargets targets{origin, paths, versions, renames, dirty_inodes, conflicts, stats};
  DestagePasses passes{paths,   versions,    rules,   data.updater, data.qos,     dirty,
                       pending, write_space, targets, stats,        written_only, clock};
  Destager destager{origin, paths,        dirty,     write_space, passes,
                    stats,  written_only, scheduler, partition};

  NameConflicts name_conflicts{origin,        inodes,  paths, names, pending_names, resolver,
                               invalidations, pending, dirty, stats, clock};
  NewFileSender new_files{origin,         paths,   versions, xattrs,  invalidations,
                          pending_inodes, pending, dirty,    destager};
  NameSender name_sender{origin,  inodes,    paths,    versions,      names,          pending_names,
                         renames, resolver,  lister,   invalidations, pending_inodes, pending,
                         dirty,   publisher, destager, new_files,     name_conflicts};
  AttributeSender attribute_sender{paths,   versions, names,    pending_names,
                                   renames, resolver, xattrs,   pending_inodes,
                                   pending, dirty,    destager, name_conflicts};
  ReplayPlanner planner{pending_names, aliases, paths};
  Replayer replayer{origin,      inodes,           paths,    pending_names, resolver,
                    xattrs,      pending,          dirty,    write_space,   planner,
                    name_sender, attribute_sender, destager, scheduler,     partition};
  PendingRestorer pending_restorer{log,   cache.journal_folders, inodes, pending_inodes, pending,
                                   dirty, name_sender,           clock};
  PendingReporter reporter{paths, pending, dirty, clock};

  // ops/
  ProgramHabits habits;
  Handles handles{paths,
                  versions,
                  resolver,
                  revalidator,
                  xattrs,
                  rules,
                  enforcer,
                  reviews,
                  deferred_stat,
                  dirty,
                  written_only,
                  data.placer,
                  habits,
                  data.qos,
                  *cache.counters,
                  clock,
                  [this](Handle& handle, const EffectivePolicy& in_force) {
                    return fetcher.open_reader(handle, in_force);
                  }};
  FileFetcher fetcher{handles,
                      paths,
                      versions,
                      names,
                      xattrs,
                      data.space,
                      data.pages,
                      data.placer,
                      data.admitter,
                      data.fetcher,
                      data.filler,
                      habits,
                      cache.shared_level.get(),
                      options.shared_namespace,
                      scheduler.work};
  FileReader reader{handles,
                    fetcher,
                    versions,
                    data.reader,
                    data.pages,
                    data.placer,
                    data.qos,
                    *cache.counters,
                    clock,
                    [this](Inode& file, policy::Caller& caller) { prefetcher.note_read(file, caller); }};
  JournalMaker journals{handles,
                        reader,
                        paths,
                        versions,
                        names,
                        resolver,
                        xattrs,
                        data.file_level,
                        dirty,
                        write_space,
                        compactor,
                        clock,
                        {cache.journal_folders, log, partition, options.path}};
  DirtyEditor editor{journals,    paths,    resolver, rules,    dirty_inodes, dirty,
                     write_space, destager, pending,  replayer, clock};
  FileWriter writer{handles, editor, paths, versions, data.cache, data.updater, data.qos, clock};
  PassthroughCopies copies{paths, versions, data.leases, scheduler,
                           [this](const InodeRef& inode, const PassthroughLease& lease,
                                  const std::shared_ptr<Mutex>& changes) {
                             return std::make_unique<PassthroughCopy>(
                                 handles, reader, writer, paths, versions, resolver, invalidations,
                                 data.space, clock, inode, lease, changes);
                           }};
  AttributeEditor attributes{paths,        versions, resolver, xattrs, enforcer,
                             data.updater, dirty,    destager, editor, copies};
  NameCreator creator{origin,   paths, versions,   names,     renames,  resolver, rules,
                      enforcer, dirty, rename_log, publisher, destager, journals};
  Renamer renamer{origin, paths,    versions, names,      renames,   aliases, resolver,
                  marks,  enforcer, dirty,    rename_log, publisher, destager};

  DeferredNames deferred_names{origin,        inodes,  paths,  names,    resolver,
                               revalidator,   lister,  xattrs, marks,    enforcer,
                               invalidations, pending, dirty,  journals, clock};
  DeferredAttributes deferred_attributes{origin, inodes,  paths,    resolver,
                                         xattrs, pending, journals, clock};
  ChangeRouter router{
      inodes,        paths,      rules,          resolver,       revalidator,         aliases,
      pending_names, pending,    replayer,       deferred_names, deferred_attributes, creator,
      renamer,       attributes, *cache.counters};
  InheritedOpens inherited_opens{notes, origin, inodes, versions, handles};
  InterruptedChanges interrupted{origin,   inodes, paths,    names,   pending_names,
                                 resolver, marks,  enforcer, pending, left_open};
  FolderSyncer folder_syncer{anchors, resolver, dirty, pending, replayer, router};
  SpaceReporter space_reporter{origin, paths, rules, dirty, router, scheduler.work};

  // services/
  DirectoryPrefetcher prefetcher{inodes,   paths,       names,   rules,    lister,
                                 resolver, check_ahead, fetcher, scheduler};
  TreeWalker walker{resolver, lister};
  Warmer warmer{walker, resolver, xattrs, fetcher, versions, data.cache, scheduler.work};
  WorkingSets sets{walker, warmer,     inodes,      paths,         versions,
                   rules,  data.cache, data.placer, scheduler.work};
  PinService pins{origin, inodes,  paths,      versions, rules,  enforcer,
                  pruner, reviews, data.cache, walker,   warmer, scheduler};
  Expirer expirer{inodes,     versions,    rules,           enforcer,
                  data.cache, data.placer, *cache.counters, scheduler};
  Refresher refresher{origin, inodes,   paths,        names,         aliases,
                      lister, resolver, check_behind, invalidations, scheduler};
  Manager manager{walker, warmer,   sets,       refresher, pins,          versions,
                  rules,  enforcer, data.cache, store,     scheduler.work};

  FileSystem file_system{*this, scheduler, cache.folder.marker(), notes};

  OriginFingerprints known_fingerprints() const;
  void save_fingerprints(const OriginFingerprints& seen) const;
};

}  // namespace nearfs::cache
