// A cache folder in use, and the cached views of its origins. Thread-safe.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <vector>

#include "cache/base/result.h"
#include "cache/stats/status.h"
#include "config/config.h"

namespace nearfs::cache {

struct FileSystem;
struct Monitoring;
class Manager;
class Disk;

struct OriginOptions {
  std::filesystem::path path;  // canonical
  bool has_other_users = false;
  // Takes whatever is at that path now for the origin, although it may look unmounted.
  bool adopts = false;
  std::string shared_namespace;  // its name at the shared level, if there is one
};

struct CacheOptions {
  std::vector<OriginOptions> origins;  // at least one, and none twice
  std::filesystem::path dir;           // absolute; made if it is missing
  config::Config config;
  // Whether a cache that has other origins may be given these too.
  bool takes_new_origins = false;
  // A stand-in for tests. Null means the real thing.
  std::shared_ptr<Disk> disk_override;
};

class Cache {
 public:
  // A place in CacheOptions::origins.
  using OriginIndex = std::size_t;

  // Refuses a folder that is in use, belongs to another origin, has an unknown format or holds
  // other files. Starts threads, so call it after any fork.
  static Setup<std::unique_ptr<Cache>> open(const CacheOptions& options);
  // Writes what is staged, and marks the folder as cleanly closed. Dirty data stays in it.
  ~Cache();

  FileSystem& file_system(OriginIndex origin = 0);
  Manager& manager(OriginIndex origin = 0);
  Status status(OriginIndex origin = 0);
  // That part of it, which never waits.
  WriteBackStatus write_back_status(OriginIndex origin = 0);
  // Finding the paths of `files` hot files is most of its cost.
  Monitoring monitoring(std::size_t files);
  // Returns once what was dirty before the call is at the origin, or each file that is left has
  // failed anew: status() says which. Fails with ECANCELED once `goes_on`, which is asked about ten
  // times a second, returns false.
  Result<> destage(OriginIndex origin = 0, const std::function<bool()>& goes_on = {});
  // Returns once what was staged before the call, and its tags, are on the cache disk.
  Result<> flush();
  // Verifies every checksum and drops what is damaged, unless it is dirty. Fails with ECANCELED
  // once `progress`, which is called often, returns false.
  Result<ScrubTally> scrub(const std::function<bool(const ScrubTally&)>& progress);
  // When its mount ends: from now on nothing waits long for that origin, or for room to write, and
  // its pins are no longer followed.
  void hurry(OriginIndex origin = 0);
  // Applies all of the config but `mounts`, cache.dir, cache.mirror_dir, cache.eviction,
  // cache.clock_hands and cache.passthrough, and of `shared` only the servers and the timeout.
  // Returns once the cache is within its new size. A refusal changes nothing.
  Setup<> reload(const config::Config& config);

 private:
  struct Parts;
  explicit Cache(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace nearfs::cache
