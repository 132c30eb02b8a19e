#include "tools/daemon/reloader.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <future>
#include <thread>
#include <utility>

#include "cache/base/text.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

cache::UserResult<Settings> read_for_reload(const ConfigSource& source,
                                            const std::vector<PlannedMount>& mounts) {
  // A daemon that waits for its own mount cannot be killed.
  const auto is_ours = [&](const std::filesystem::path& path) {
    return std::ranges::any_of(
        mounts, [&](const PlannedMount& mount) { return is_within(path, mount.mountpoint); });
  };
  if (is_ours(NEARFS_TRY(resolve_path(source.file, is_ours)))) {
    return cache::refuse_usage("the config " + quote(source.file) +
                               " lies inside the mount; give one outside it with --config");
  }
  return read_settings(source);
}

// Reads on a detached thread, since the file may be on a server that has stopped.
cache::UserResult<Settings> read_unless_cancelled(const ConfigSource& source,
                                                  const std::vector<PlannedMount>& mounts,
                                                  const Reloader::Cancelled& cancelled) {
  std::packaged_task reading([source, mounts] { return read_for_reload(source, mounts); });
  auto settings = reading.get_future();
  std::thread(std::move(reading)).detach();
  while (settings.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
    if (cancelled()) return cache::refuse("stopped while waiting for " + quote(source.file));
  }
  return settings.get();
}

void keep_shared_values(const std::optional<config::SharedSettings>& mounted,
                        std::optional<config::SharedSettings>& wanted,
                        std::vector<std::string>& keys) {
  if (mounted.has_value() != wanted.has_value()) {
    keys.emplace_back("shared");
    wanted = mounted;
  }
  if (!mounted) return;
  if (std::exchange(wanted->name_space, mounted->name_space) != mounted->name_space)
    keys.emplace_back("shared.namespace");
  if (std::exchange(wanted->key_file, mounted->key_file) != mounted->key_file)
    keys.emplace_back("shared.key_file");
}

void log_reload(const cache::UserResult<ConfigReport>& report) {
  if (!report) {
    spdlog::error("not reloaded: {}", report.error().message);
    return;
  }
  for (const config::Problem& problem : report->problems) spdlog::error("{}", to_string(problem));
  for (const config::Problem& warning : report->warnings) spdlog::warn("{}", to_string(warning));
  for (const std::string& note : reload_notes(*report)) spdlog::warn("{}", note);
  if (report->valid) spdlog::info("reloaded {}", quote(report->file));
}

}  // namespace

Reloader::Reloader(const MountPlan& plan, Apply apply, OnApplied on_applied)
    : plan_(plan),
      apply_(std::move(apply)),
      on_applied_(std::move(on_applied)),
      file_(plan.source.file) {}

cache::UserResult<ConfigReport> Reloader::reload(const std::filesystem::path& file,
                                                 const Cancelled& cancelled) {
  // The lock is polled so that this can be cancelled: the reload that holds it may be stuck on its
  // file, and a shutdown waits for this call.
  std::unique_lock alone(reloading_, std::defer_lock);
  while (!alone.try_lock()) {
    if (cancelled()) return cache::refuse("stopped while waiting for an earlier reload");
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  ConfigSource source = plan_.source;
  source.file = file.empty() ? file_in_force() : file;
  cache::UserResult<ConfigReport> report = read_and_apply(std::move(source), cancelled);
  log_reload(report);
  return report;
}

void Reloader::request() {
  if (is_requested_.exchange(true)) return;
  requests_.submit([this](const std::stop_token& stop) {
    is_requested_ = false;
    const auto is_cancelled = [&] { return is_stopped_ || stop.stop_requested(); };
    try {
      if (!is_cancelled()) std::ignore = reload({}, is_cancelled);
    } catch (const std::exception& error) {
      // Out of threads or memory, which must not end the mount.
      spdlog::error("not reloaded: {}", cache::printable(error.what()));
    }
  });
}

std::filesystem::path Reloader::file_in_force() const {
  const MutexLock lock(mutex_);
  return file_;
}

cache::UserResult<ConfigReport> Reloader::read_and_apply(ConfigSource source,
                                                         const Cancelled& cancelled) {
  if (source.file.empty()) {
    return cache::refuse_usage(quote(plan_.mounts.front().mountpoint) +
                               " has no config file to read again; give it one with 'nearfs "
                               "reload --config FILE'");
  }
  Settings settings = NEARFS_TRY(read_unless_cancelled(source, plan_.mounts, cancelled));
  if (!settings.report.valid) return std::move(settings.report);
  settings.report.needs_remount = keep_mounted_values(plan_, settings.config);
  if (cache::UserResult<> applied = apply_(settings.config); !applied) {
    applied.error().message += "; the old config stays in force";
    return std::unexpected(applied.error());
  }
  if (on_applied_) on_applied_(source.file, std::move(settings.text));
  const MutexLock lock(mutex_);
  file_ = std::move(source.file);
  return std::move(settings.report);
}

std::vector<std::string> keep_mounted_values(const MountPlan& plan, config::Config& config) {
  config::CacheSettings& wanted = config.cache;
  const config::CacheSettings& mounted = plan.config.cache;
  std::vector<std::string> keys;
  const auto keep = [&](auto member, const char* key) {
    if (std::exchange(wanted.*member, mounted.*member) != mounted.*member) keys.emplace_back(key);
  };
  // Spelling out the folder that is in use changes nothing.
  if (wanted.dir == plan.cache_dir) wanted.dir = mounted.dir;
  keep(&config::CacheSettings::dir, "cache.dir");
  keep(&config::CacheSettings::eviction, "cache.eviction");
  keep(&config::CacheSettings::clock_hands, "cache.clock_hands");
  keep(&config::CacheSettings::passthrough, "cache.passthrough");
  keep(&config::CacheSettings::skip_opens, "cache.skip_opens");
  keep(&config::CacheSettings::mirror_dir, "cache.mirror_dir");
  const auto& listen = plan.config.monitoring.listen;
  if (std::exchange(config.monitoring.listen, listen) != listen)
    keys.emplace_back("monitoring.listen");
  keep_shared_values(plan.config.shared, config.shared, keys);
  const bool has_new_list = std::exchange(config.mounts, plan.config.mounts) != plan.config.mounts;
  if (has_new_list && plan.is_from_list) keys.emplace_back("mounts");
  return keys;
}

}  // namespace nearfs::tools
