// A cache folder in use, and the cached views of its origins. Thread-safe. With file_system.h and
// base/, this is all that fuse/ and tools/ include of the cache.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <vector>

#include "cache/base/monitoring.h"
#include "cache/base/status.h"
#include "cache/journal/copy_out.h"
#include "cache/services/cache_inventory.h"
#include "cache/services/manager.h"

namespace nearfs::cache {

class Disk;
class FileSystem;
class Handover;
struct CacheWiring;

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
  // Where it finds the last daemon's notes and keeps its own. It may be null.
  std::shared_ptr<Handover> handover;
  // The files that a crashed daemon had open at the origins without a note.
  std::vector<std::filesystem::path> left_open;
  // Stand-ins for tests. A null disk means the real one, and the clock outlives the cache.
  std::shared_ptr<Disk> disk_override;
  const Clock* clock = &kSystemClock;
};

class Cache {
 public:
  // A place in CacheOptions::origins.
  using OriginIndex = std::size_t;

  // Refuses a folder that is in use, belongs to another origin, has an unknown format or holds
  // other files. Starts threads, so call it after any fork.
  static UserResult<std::unique_ptr<Cache>> open(const CacheOptions& options);
  // The same in two steps. Between them, fuse/ takes over what the kernel holds: nothing changes
  // the tree yet, and the journals of deleted files wait to see whether those are open.
  static UserResult<std::unique_ptr<Cache>> load(const CacheOptions& options);
  void start();
  // Writes what is staged, and marks the folder as cleanly closed. Dirty data stays in it.
  ~Cache();

  FileSystem& file_system(OriginIndex origin = 0);
  Manager& manager(OriginIndex origin = 0);
  Status status(OriginIndex origin = 0);
  // The part of the status that never waits.
  WriteBackStatus write_back_status(OriginIndex origin = 0);
  // What the origin has yet to get, and why.
  PendingReport pending(OriginIndex origin, std::size_t at_most);
  // Finding the paths of `files` hot files, and any forecasts, are most of its cost.
  Monitoring monitoring(std::size_t files, Forecasts forecasts = Forecasts::kWithout);
  // Returns once what was dirty or deferred before the call is at the origin, or each file that is
  // left has failed anew: status() says which. Fails with Abort::kStopped once `goes_on`, which is
  // asked about ten times a second, returns false.
  Result<> destage(OriginIndex origin = 0, const std::function<bool()>& goes_on = {});
  // Returns once what was staged before the call, and its metadata, are on the cache disk.
  Result<> flush();
  // Verifies every checksum and drops what is damaged, unless it is dirty. Fails with
  // Abort::kStopped once `progress`, which is called often, returns false.
  Result<ScrubTally> scrub(const std::function<bool(const ScrubTally&)>& progress);
  // For when its mount ends: from now on nothing waits long for that origin, or for room to write,
  // and its pins are no longer followed.
  void hurry(OriginIndex origin = 0);
  // Whether a call that was given up on has yet to return: a change, or any.
  bool has_stuck_change();
  bool has_stuck_call();
  // Does beforehand what would make hand_over() slow.
  void prepare_to_hand_over();
  // Keeps background work from changing the origins, and waits for the changes that it has begun:
  // the next daemon would not know of them. False if they outlast the deadline.
  bool pause_changes(SteadyTime deadline);
  void resume_changes();
  // Ends all background work, and leaves the folder to the next daemon. No request may be under
  // way. The cache is then neither used nor destroyed, so that its notes and descriptors stay.
  void hand_over();

  // Applies all of the config but `mounts`, cache.dir, cache.mirror_dir, cache.eviction,
  // cache.clock_hands and cache.passthrough, and of `shared` only the servers and the timeout.
  // Returns once the cache is within its new size. A refusal changes nothing.
  UserResult<> reload(const config::Config& config);

  // For tests of single parts.
  CacheWiring& parts() { return *parts_; }

 private:
  explicit Cache(std::unique_ptr<CacheWiring> parts);

  std::unique_ptr<CacheWiring> parts_;
};

}  // namespace nearfs::cache
