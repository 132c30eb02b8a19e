// Constructs, connects, starts and stops the parts that hold the cached data of all files. Each
// part is thread-safe, and its constructor may use only those declared before it.
#pragma once

#include "cache/data/admitter.h"
#include "cache/data/content_reader.h"
#include "cache/data/content_updater.h"
#include "cache/data/data_cache.h"
#include "cache/data/filler.h"
#include "cache/data/garbage_collector.h"
#include "cache/data/passthrough_lease.h"

namespace nearfs::cache {

struct DataWiring {
  struct Options {
    config::Config config;
    config::ByteSize capacity;
    config::ByteSize min_free;
    Era era{};
    bool after_crash = false;
  };

  DataWiring(const CacheFolder& folder, MetadataStore& store, const std::shared_ptr<Disk>& disk,
             Counters& counters, Scheduler& scheduler, const Options& options);

  // Writes what is staged. It must be called, once no file is open.
  void stop();
  // Applies all but the choice of eviction policy.
  void reconfigure(const Options& options);
  void describe(Status& status);

  DiskReader disk_reader;
  Qos qos;
  SpaceLedger space;
  Stager stager;
  Levels levels;
  ContentTable contents;

  TenantEviction copy_eviction;
  CopyIndex copy_index;
  CopyStore copies;
  FileLevel file_level;

  TenantEviction page_eviction;
  ChunkStore chunks;
  BlockLevel block_level;

  EpochMonitor monitor;
  Reclaimer reclaimer;
  GarbageCollector garbage_collector;
  PageStore pages;
  PageWriter writer;
  PassthroughLeases leases;
  Placer placer;
  ContentUpdater updater;
  Admitter admitter;
  Fetcher fetcher;
  Filler filler;
  ContentReader reader;
  DataCache cache;
};

}  // namespace nearfs::cache
