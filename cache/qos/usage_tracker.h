// Which applications use the cache, and which files, in bounded memory. Thread-safe, and takes no
// other lock.
#pragma once

#include <map>
#include <unordered_map>

#include "cache/base/monitoring.h"
#include "cache/base/mutex.h"
#include "cache/qos/tenant.h"

namespace nearfs::cache {

class UsageTracker {
 public:
  struct File {
    FileId id{};
    TenantId tenant{};
    IoCounts counts;
    double heat = 0;  // bytes read and written, halved at the end of each epoch
  };

  UsageTracker();

  AppKey app_named(std::string_view name);
  void note_io(AppKey app, FileId file, TenantId tenant, const IoCounts& counts);
  // These two ignore a key that was stored by an earlier run of the daemon.
  void note_admitted(AppKey app, std::uint64_t bytes);
  void note_reread(AppKey app, std::uint64_t bytes);
  // Returns true for a first write: the page is not among roughly the last 250,000 written.
  bool note_page_write(FileId file, std::uint64_t page);
  void close_epoch();

  std::vector<AppReport> apps();
  // The hottest, and after those the ones that have missed or rewritten most.
  std::vector<File> files(std::size_t most);

 private:
  struct App {
    Mutex mutex;
    AppReport report GUARDED_BY(mutex);
  };
  struct Shard {
    Mutex mutex;
    std::unordered_map<FileId, File> files GUARDED_BY(mutex);
  };
  static constexpr std::size_t kMostApps = 256;

  // Does nothing for a key of another run.
  template <typename Edit>
  void edit_report(AppKey key, Edit edit);

  const std::uint32_t first_key_;    // random, so that the keys of earlier runs are out of range
  std::array<App, kMostApps> apps_;  // the first stands for the nameless, and any overflow
  SharedMutex names_mutex_;
  std::map<std::string, AppKey, std::less<>> by_name_ GUARDED_BY(names_mutex_);
  std::array<Shard, 16> shards_;
  std::vector<std::atomic<std::uint32_t>> written_pages_;
};

}  // namespace nearfs::cache
