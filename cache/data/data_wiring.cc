#include "cache/data/data_wiring.h"

namespace nearfs::cache {

DataWiring::DataWiring(const CacheFolder& folder, MetadataStore& store,
                       const std::shared_ptr<Disk>& disk, Counters& counters, Scheduler& scheduler,
                       const Options& options)
    : disk_reader(disk, scheduler.disk),
      qos(options.capacity.bytes, scheduler.clock),
      space(options.capacity.bytes, std::bind_front(&GarbageCollector::reclaim, &garbage_collector),
            [this] { garbage_collector.wake(); }),
      stager(options.config.cache.staging_memory.bytes, scheduler.disk),
      contents(store, levels, space),
      copy_eviction(qos.tenants, scheduler.clock, Level::kFile, options.config.cache),
      copy_index(copy_eviction, scheduler.clock),
      copies(*disk, disk_reader, contents, copy_index, space, folder.files(), options.era),
      file_level(copy_eviction, copy_index, copies, contents, counters),
      page_eviction(qos.tenants, scheduler.clock, Level::kBlock, options.config.cache),
      chunks(folder.chunks(), *disk, disk_reader, store, space),
      block_level(page_eviction, store, chunks, contents, counters),
      monitor(qos, levels, space, scheduler),
      reclaimer(contents, levels, file_level, copy_index, space, monitor),
      garbage_collector(folder, store, *disk, contents, levels, reclaimer, space, stager,
                        scheduler),
      pages(contents, levels, qos, stager, counters),
      writer(store, contents, pages, copies, copy_index, chunks, block_level, space, stager,
             counters, qos),
      leases(contents, copies, pages, file_level, space, scheduler.work),
      placer(contents, writer, copy_index, block_level, space, counters, qos, scheduler),
      updater(contents, pages, writer, copies, file_level, placer, space),
      admitter(contents, levels, copy_index, block_level, placer, writer, space, stager, monitor,
               qos.tenants, counters),
      fetcher(pages, writer, admitter, stager, qos, scheduler),
      filler(fetcher, scheduler.work),
      reader(contents, pages, fetcher, counters),
      cache(folder, store, contents, levels, file_level, pages, placer, fetcher, stager, space,
            garbage_collector, qos.tenants) {
  levels.all = {&file_level, &block_level};  // in the order of policy::Level
  garbage_collector.estimate_overhead();
  stager.set_level_shares(options.config.cache.levels);
  monitor.configure(options.config);
  garbage_collector.start(options.min_free, options.after_crash);
}

void DataWiring::stop() {
  filler.stop();
  fetcher.stop();
  placer.stop();
  cache.drain();
  stager.stop();
  garbage_collector.stop();
  monitor.stop();
}

void DataWiring::reconfigure(const Options& options) {
  stager.set_limit(options.config.cache.staging_memory.bytes);
  stager.set_level_shares(options.config.cache.levels);
  garbage_collector.set_min_free(options.min_free);
  space.exclusively([&] {
    space.set_capacity(options.capacity.bytes);
    chunks.fit_to_capacity();
    monitor.configure(options.config);
  });
  garbage_collector.wake();
}

void DataWiring::describe(Status& status) {
  garbage_collector.wait_until_loaded(std::chrono::seconds(2));
  status.capacity_bytes = space.capacity();
  status.file_level = {.used_bytes = space.used(Level::kFile), .items = copy_eviction.items()};
  status.block_level = {.used_bytes = space.used(Level::kBlock), .items = page_eviction.items()};
  status.metadata_bytes += garbage_collector.folder_bytes();
  status.used_bytes = status.file_level.used_bytes + status.block_level.used_bytes +
                      status.metadata_bytes + status.write_back.disk_bytes;
  const PinRoom pin_room = space.pins();
  status.pinned_bytes = pin_room.pinned_sizes;
  status.pinnable_bytes = pin_room.pinnable;
  status.staged_bytes = stager.used_bytes();
  monitor.describe(status);
}

}  // namespace nearfs::cache
