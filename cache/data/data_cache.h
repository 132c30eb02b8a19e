// Finds, makes and drops the contents of files, and answers questions about what is cached.
// Thread-safe.
#pragma once

#include "cache/content/ranking.h"

namespace nearfs::cache {

struct Admission;
class CacheFolder;
class Fetcher;
class FileLevel;
class GarbageCollector;
class PageStore;
class Placer;

struct Residency {
  std::optional<Level> level;  // that has most of it
  std::uint64_t cached_bytes = 0;
  std::uint64_t disk_bytes = 0;
};

class DataCache {
 public:
  DataCache(const CacheFolder& folder, MetadataStore& store, ContentTable& contents,
            const Levels& levels, FileLevel& file_level, PageStore& pages, Placer& placer,
            Fetcher& fetcher, Stager& stager, SpaceLedger& space,
            GarbageCollector& garbage_collector, TenantTable& tenants)
      : folder_(folder),
        store_(store),
        contents_(contents),
        levels_(levels),
        file_level_(file_level),
        pages_(pages),
        placer_(placer),
        fetcher_(fetcher),
        stager_(stager),
        space_(space),
        garbage_collector_(garbage_collector),
        tenants_(tenants) {}

  // A file's content is found, made and dropped by one thread at a time.
  // Null if there is none; one of another version is dropped.
  ContentRef find(FileId file, const Version& version);
  // Null if there is no room for it.
  ContentRef create(const Admission& admission);
  // Returns whether it had a pin.
  bool drop(FileId file);
  void unpin(FileId file);
  // Counts a change at the origin for the file's tenant. Call it before drop().
  void note_changed(FileId file);
  void for_each_file(const std::function<bool(const ContentTag&)>& visit) {
    contents_.for_each_file(visit);
  }
  bool has_data(FileId file);
  // Waits until the levels have been loaded, and what is staged is stored.
  std::vector<RankedData> ranked(Partition partition);

  // Whether every byte of those ranges is stored, as far as the file reaches, and at that level
  // if one is named.
  bool has_stored(Content& content, const RangeSet& ranges, std::optional<Level> level = {});
  Residency residency_of(Content& content);
  // Drops all but its pinned parts. False if all of it is pinned, or the kernel has it.
  bool evict(const ContentRef& content);
  void wait_until_loaded() const;
  // Waits until the levels have been loaded.
  PinRoom pins();
  policy::Room room() { return space_.room(); }

  // Returns once what was staged before the call is written, or skipped.
  void drain();
  // The same, and then makes it durable.
  Result<> flush();
  // Returns once garbage is freed and the cache is within its limits.
  void tidy();

 private:
  const CacheFolder& folder_;
  MetadataStore& store_;
  ContentTable& contents_;
  const Levels& levels_;
  FileLevel& file_level_;
  PageStore& pages_;
  Placer& placer_;
  Fetcher& fetcher_;
  Stager& stager_;
  SpaceLedger& space_;
  GarbageCollector& garbage_collector_;
  TenantTable& tenants_;
};

}  // namespace nearfs::cache
