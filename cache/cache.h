// A cache folder in use, and the cached view of its origin. Thread-safe.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "cache/base/result.h"
#include "cache/stats/status.h"
#include "config/config.h"

namespace nearfs::cache {

struct FileSystem;
class Manager;
class Disk;

struct CacheOptions {
  std::filesystem::path origin;  // canonical
  std::filesystem::path dir;     // absolute; made if it is missing
  config::Config config;
  bool has_other_users = false;
  // Takes whatever is at that path now for the origin, although it may look unmounted.
  bool adopts_origin = false;
  // A stand-in for tests. Null means the real thing.
  std::shared_ptr<Disk> disk_override;
};

class Cache {
 public:
  // Refuses a folder that is in use, belongs to another origin, has an unknown format or holds
  // other files. Starts threads, so call it after any fork.
  static Setup<std::unique_ptr<Cache>> open(const CacheOptions& options);
  // Writes what is staged, and marks the folder as cleanly closed.
  ~Cache();

  FileSystem& file_system();
  Manager& manager();
  Status status();
  // Returns once what was staged before the call, and its tags, are on the cache disk.
  Result<> flush();
  // Verifies every checksum and drops what is damaged. Fails with ECANCELED once `progress`, which
  // is called often, returns false.
  Result<ScrubTally> scrub(const std::function<bool(const ScrubTally&)>& progress);
  // Before it is closed: from now on nothing waits long for an origin that hangs.
  void hurry();
  // Applies all of the config but cache.dir, cache.eviction, cache.clock_hands and
  // cache.passthrough, and returns once the cache is within its new size. A refusal changes
  // nothing.
  Setup<> reload(const config::Config& config);

 private:
  struct Parts;
  explicit Cache(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace nearfs::cache
