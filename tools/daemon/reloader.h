// Reads a mount's config again and applies it, one reload at a time. Thread-safe.
#pragma once

#include <condition_variable>
#include <filesystem>
#include <functional>
#include <mutex>
#include <thread>

#include "cache/base/result.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

class Reloader {
 public:
  // A refusal must change nothing.
  using Apply = std::function<cache::Setup<>(const config::Config&)>;
  using Cancelled = std::function<bool()>;

  Reloader(const MountPlan& plan, Apply apply);

  // Switches to `file`, unless that is empty. A bad file is not a refusal, but an invalid report.
  // Every outcome is logged.
  cache::Setup<ConfigReport> reload(const std::filesystem::path& file, const Cancelled& cancelled);
  // Returns at once. Requests that come during a reload make one more.
  void request();
  // Gives up a requested reload that still waits for its file, and starts no other.
  void stop() { worker_.request_stop(); }

  std::filesystem::path file_in_force() const;

 private:
  cache::Setup<ConfigReport> read_and_apply(ConfigSource source, const Cancelled& cancelled);
  std::vector<std::string> keep_mounted_values(config::Config& config) const;
  void serve_requests(const std::stop_token& stop);

  const MountPlan& plan_;
  const Apply apply_;
  std::mutex reloading_;  // taken before mutex_
  mutable std::mutex mutex_;
  std::filesystem::path file_;  // guarded by mutex_
  bool is_requested_ = false;   // guarded by mutex_
  std::condition_variable_any requested_;
  std::jthread worker_;
};

}  // namespace nearfs::tools
