// The background work of the levels: learns what they hold after a mount, frees garbage, and
// evicts to keep within the size and min_free. Thread-safe.
#pragma once

#include <future>

#include "cache/base/ticker.h"
#include "cache/data/eviction_memory.h"
#include "cache/data/reclaimer.h"
#include "config/units.h"

namespace nearfs::cache {

class Janitor {
 public:
  struct Parts {
    TagStore& tags;
    Disk& disk;
    ContentTable& contents;
    CopyFolder& copy_folder;
    CopyStore& copies;
    FileLevel& file_level;
    HandOut& hand_out;
    ChunkFolder& chunk_folder;
    BlockLevel& block_level;
    Collector& collector;
    Reclaimer& reclaimer;
    Space& space;
    Stager& stager;
    TenantTable& tenants;
  };
  struct Options {
    std::filesystem::path folder;
    config::ByteSize min_free;
    bool sweep = false;  // look for files that no tag knows of
  };

  Janitor(const Parts& parts, Options options);
  ~Janitor();

  // Loads in the background, and only then lets the stager write.
  void start();
  void set_min_free(config::ByteSize bytes) { min_free_ = bytes.bytes; }
  // Space's Reclaim.
  bool reclaim(const RoomRequest& request);
  // Frees all garbage now.
  void tidy();
  // Keeps what eviction has learnt for the next mount.
  void stop();

  void wait_until_loaded() const { loaded_.wait(); }
  bool wait_until_loaded(std::chrono::milliseconds patience) const {
    return loaded_.wait_for(patience) == std::future_status::ready;
  }
  // What the levels' folders take, without their files.
  std::uint64_t folder_bytes() const;

 private:
  void load();
  struct Found {
    std::uint64_t copy_bytes = 0;
    PinRoom pins;
    std::vector<FileId> unchecked;  // copies, after a crash
    std::vector<FileId> nameless;   // have a content, and no record
  };
  Found load_contents();
  void measure();
  // Calls save_eviction_memory or load_eviction_memory for every tenant at each level.
  void for_each_policy(decltype(&save_eviction_memory) visit) const;

  const Parts parts_;
  const Options options_;
  std::atomic<std::uint64_t> min_free_{options_.min_free.bytes};
  std::uint64_t steps_since_compaction_ = 0;  // belongs to whoever is reclaiming
  std::promise<void> loading_;
  const std::shared_future<void> loaded_ = loading_.get_future();
  std::optional<Ticker> ticker_;
};

}  // namespace nearfs::cache
