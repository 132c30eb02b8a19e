// Which applications use the cache, and which files, in bounded memory. Thread-safe, and takes no
// other lock.
#pragma once

#include <map>
#include <shared_mutex>
#include <unordered_map>

#include "cache/stats/monitoring.h"
#include "cache/tenants/tenant.h"

namespace nearfs::cache {

class Users {
 public:
  struct File {
    FileId id{};
    TenantId tenant{};
    IoCounts counts;
    double heat = 0;
  };

  Users();

  AppKey app_named(std::string_view name);
  void note_io(AppKey app, FileId file, TenantId tenant, const IoCounts& counts);
  // Both pass over a key of an earlier run.
  void note_admitted(AppKey app, std::uint64_t bytes);
  void note_reread(AppKey app, std::uint64_t bytes);
  // Whether the page is not among the last quarter of a million that were written.
  bool note_page_write(FileId file, std::uint64_t page);
  void close_epoch();

  std::vector<AppReport> apps();
  // The hottest, and after those the ones that have missed or rewritten most.
  std::vector<File> files(std::size_t most);

 private:
  struct App {
    std::mutex mutex;
    AppReport report;  // guarded by mutex
  };
  struct Shard {
    std::mutex mutex;
    std::unordered_map<FileId, File> files;  // guarded by mutex
  };
  static constexpr std::size_t kMostApps = 256;

  App* app_of(AppKey key);

  const std::uint32_t first_key_;
  std::array<App, kMostApps> apps_;  // the first is for all the rest
  std::shared_mutex names_mutex_;
  std::map<std::string, AppKey, std::less<>> by_name_;  // guarded by names_mutex_
  std::array<Shard, 16> shards_;
  std::vector<std::atomic<std::uint32_t>> written_pages_;
};

}  // namespace nearfs::cache
