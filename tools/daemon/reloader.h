// Reads a mount's config again and applies it, one reload at a time. Thread-safe.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>

#include "cache/base/executor.h"
#include "cache/base/mutex.h"
#include "cache/base/result.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// Gives `config` the values that `plan` has for the settings that a reload cannot apply, and
// returns the keys that differed.
std::vector<std::string> keep_mounted_values(const MountPlan& plan, config::Config& config);

class Reloader {
 public:
  // A refusal must change nothing.
  using Apply = std::function<cache::UserResult<>(const config::Config&)>;
  using Cancelled = std::function<bool()>;

  // Is told of each file that has come into force.
  using OnApplied = std::function<void(const std::filesystem::path&, ConfigText)>;

  Reloader(const MountPlan& plan, Apply apply, OnApplied on_applied = {});

  // Switches to `file`, unless that is empty. A bad file is not a refusal, but an invalid report.
  // Every outcome is logged.
  cache::UserResult<ConfigReport> reload(const std::filesystem::path& file,
                                         const Cancelled& cancelled);
  // Returns at once. The reload runs in the background, and requests that come during one cause one
  // more.
  void request();
  // Gives up a requested reload that still waits for its file, and starts no other.
  void stop() { is_stopped_ = true; }

  std::filesystem::path file_in_force() const;

 private:
  cache::UserResult<ConfigReport> read_and_apply(ConfigSource source, const Cancelled& cancelled);

  const MountPlan& plan_;
  const Apply apply_;
  const OnApplied on_applied_;
  Mutex reloading_{LockRank::kOutermost};
  mutable Mutex mutex_;
  std::filesystem::path file_ GUARDED_BY(mutex_);
  std::atomic<bool> is_requested_ = false;
  std::atomic<bool> is_stopped_ = false;
  cache::Executor executor_{"nearfs-reload"};
  cache::TaskGroup requests_{executor_, 1};
};

}  // namespace nearfs::tools
