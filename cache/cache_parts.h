// What an open cache is made of, and how it is opened and closed.
#pragma once

#include "cache/cache.h"
#include "cache/control/manager.h"
#include "cache/healer.h"
#include "cache/shared/shared_level.h"

namespace nearfs::cache {

struct CacheLimits {
  config::ByteSize capacity;
  config::ByteSize min_free;
};

Setup<CacheLimits> resolve_limits(Disk& disk, const CacheFolder& folder,
                                  const config::CacheSettings& settings);

struct Cache::Parts {
  // One origin's.
  struct Served {
    Partition partition{};
    std::unique_ptr<OriginTree> origin;
    std::unique_ptr<FileSystem> file_system;
    std::unique_ptr<Manager> manager;
  };

  explicit Parts(CacheFolder opened) : folder(std::move(opened)) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts();

  Setup<> open(const CacheOptions& options, const RuleSetRef& rules);

  CacheFolder folder;
  Descriptor mirror_lock;
  const std::shared_ptr<Counters> counters = std::make_shared<Counters>();
  RunState run;
  std::shared_ptr<Disk> disk;
  std::unique_ptr<TagStore> tags;
  std::unique_ptr<SharedLevel> shared_level;  // null if there is none
  std::unique_ptr<DataCache> data;
  std::unique_ptr<WriteSpace> write_space;
  std::vector<Served> served;
  std::uint64_t stranded_files = 0;
  std::optional<Healer> healer;
  std::mutex reloading;

 private:
  // Returns whether files may lie about that no tag knows of.
  bool begin_run();
  void serve(const OriginOptions& options, FileSystem::Options view_options);
  void take_in(std::vector<FoundJournal> journals);
};

}  // namespace nearfs::cache
