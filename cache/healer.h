// Starts the cache afresh, while it is in use, when its tags are damaged or cannot be written.
// Nothing that they say can then be trusted: a tag that is missing may have been the one that
// outdated another. Thread-safe.
#pragma once

#include "cache/base/ticker.h"
#include "cache/file_system.h"

namespace nearfs::cache {

class Healer {
 public:
  // `on_new_tags` saves what the new database must say of this run.
  Healer(const CacheFolder& folder, std::vector<FileSystem*> views,
         std::function<void()> on_new_tags);

  // Does now what is due.
  void heal();
  // Logs and counts that the cache has lost its contents.
  static void report(Counters& counters, const std::string& cause, bool has_database);

 private:
  void start_afresh();

  const CacheFolder& folder_;
  const std::vector<FileSystem*> views_;
  FileSystem& fs_;  // any of them, for what they share
  const std::function<void()> on_new_tags_;
  std::mutex mutex_;  // guards the two that follow, and is held while healing
  bool awaits_disk_;
  SteadyTime next_try_;
  Ticker ticker_;
};

}  // namespace nearfs::cache
