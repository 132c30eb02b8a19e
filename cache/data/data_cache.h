// The cached data of all files: the levels, and the parts that fill, serve and empty them.
// Thread-safe.
#pragma once

#include "cache/cache_folder.h"
#include "cache/data/content_reader.h"
#include "cache/data/content_updater.h"
#include "cache/data/filler.h"
#include "cache/data/janitor.h"
#include "cache/data/placer.h"
#include "cache/data/ranking.h"
#include "cache/data/scrubber.h"
#include "config/config.h"

namespace nearfs::cache {

struct Holding {
  std::optional<Level> level;  // that has most of it
  std::uint64_t cached_bytes = 0;
  std::uint64_t disk_bytes = 0;
};

class DataCache {
 public:
  struct Options {
    config::Config config;
    config::ByteSize capacity;
    config::ByteSize min_free;
    Era era{};
    bool after_crash = false;
  };

  DataCache(const CacheFolder& folder, TagStore& tags, const std::shared_ptr<Disk>& disk,
            Counters& counters, const Options& options);

  // Writes what is staged. It must be called, once no file is open.
  void stop();

  // A file's content is found, made and dropped by one thread at a time.
  // Null if there is none; one of another version is dropped.
  ContentRef find(FileId file, const Version& version);
  // Null if there is no room for it.
  ContentRef create(const Admission& admission);
  // Returns whether it was pinned.
  bool drop(FileId file);
  void unpin(FileId file);
  // At the origin, before it is dropped.
  void note_changed(FileId file);
  void for_each_file(const std::function<bool(const ContentTag&)>& visit) {
    contents_.for_each_file(visit);
  }
  bool has_data(FileId file);
  // Waits until the levels have been loaded, and what is staged is stored.
  std::vector<RankedData> ranked(Partition partition);

  // Whether every byte is stored.
  static bool is_complete(Content& content);
  // The same of those ranges, as far as the file reaches.
  bool has_stored(Content& content, const RangeSet& ranges);
  // Whether all of it was fetched ahead, and none read since.
  static bool awaits_first_reader(Content& content);
  static bool is_pinned(Content& content) { return tag_of(content).is_pinned(); }
  static Level level_of(Content& content);
  static ContentTag tag_of(Content& content);
  Holding holding_of(Content& content);
  // False if it is pinned, or the kernel has it.
  bool evict(const ContentRef& content) { return hand_out_.evict(content); }
  // Waits until the levels have been loaded.
  PinRoom pins();
  bool is_in_kernel(const ContentRef& content) { return hand_out_.is_in_kernel(content); }
  std::uint64_t capacity() const { return space_.capacity(); }
  Space& space() { return space_; }
  policy::Room room() { return space_.room(); }

  ContentReader& reader() { return reader_; }
  Fetcher& fetcher() { return fetcher_; }
  Filler& filler() { return filler_; }
  ContentUpdater& updater() { return updater_; }
  Placer& placer() { return placer_; }
  Sharing& sharing() { return sharing_; }
  Monitor& monitor() { return monitor_; }
  PageStore& pages() { return pages_; }
  Scrubber& scrubber() { return scrubber_; }
  // Null unless the kernel can read it by itself.
  std::unique_ptr<KernelCopy> hand_out(const ContentRef& content) {
    return hand_out_.offer(content);
  }

  // Returns once what was staged before the call is written, or skipped.
  void drain();
  // The same, and then makes it durable.
  Result<> flush();
  // Returns once garbage is freed and the cache is within its limits.
  void tidy();
  // Drops all cached data, whatever the tags say of it. They must be in doubt meanwhile.
  void start_afresh();
  // All but the eviction policy.
  void reconfigure(const Options& options);
  void describe(Status& status);

 private:
  const CacheFolder& folder_;
  TagStore& tags_;
  DiskReader disk_reader_;
  Sharing sharing_;
  Space space_;
  Stager stager_;
  FileLevel file_level_;
  ChunkFolder chunk_folder_;
  ChunkStore chunks_;
  BlockLevel block_level_;
  ContentTable contents_;
  CopyFolder copy_folder_;
  CopyStore copies_;
  PageStore pages_;
  PageWriter writer_;
  HandOut hand_out_;
  Collector collector_;
  Monitor monitor_;
  Reclaimer reclaimer_;
  Janitor janitor_;
  Placer placer_;
  ContentUpdater updater_;
  Fetcher fetcher_;
  Filler filler_;
  ContentReader reader_;
  Scrubber scrubber_;
};

}  // namespace nearfs::cache
