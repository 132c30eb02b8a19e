#include "tools/daemon/daemon.h"

#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <csignal>
#include <list>
#include <utility>

#include "tools/daemon/served_mount.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

constexpr std::chrono::seconds kLockTimeout{10};

void prepare_daemon_process() {
  ::umask(0);                  // each caller's own applies to what they create
  std::ignore = ::chdir("/");  // keeps no file system busy
  rlimit descriptors{};
  if (::getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
    descriptors.rlim_cur = descriptors.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &descriptors);
  }
}

cache::CacheOptions cache_options_of(const MountPlan& plan) {
  cache::CacheOptions options{
      .dir = plan.cache_dir, .config = plan.config, .takes_new_origins = plan.is_from_list};
  if (!plan.mirror_dir.empty()) options.config.cache.mirror_dir = plan.mirror_dir;
  for (const PlannedMount& mount : plan.mounts) {
    const bool has_other_users = std::ranges::any_of(mount.options, [](const std::string& option) {
      return option == "allow_other" || option == "allow_root";
    });
    options.origins.push_back({.path = mount.origin,
                               .has_other_users = has_other_users,
                               .adopts = plan.adopts_origin,
                               .shared_namespace = mount.shared_namespace});
  }
  return options;
}

class Daemon {
 public:
  Daemon(const MountPlan& plan, const SignalWaiter& signals) : plan_(plan), signals_(signals) {}
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon() {
    for (std::size_t i = 0; cache_ && i < plan_.mounts.size(); ++i) cache_->hurry(i);
    if (reloader_) reloader_->stop();
    for (ServedMount& mount : mounts_) mount.end_now();
    stats_.reset();
    reloader_.reset();
    if (cache_) {
      cache_.reset();
      spdlog::debug("closed the cache");
    }
    log_.reset();
    // Last, so that `nearfs unmount` of the last mount returns with the cache closed.
    mounts_.clear();
  }

  cache::UserResult<> start(const LogStyle& log_style, bool in_background) {
    is_in_background_ = in_background;
    NEARFS_TRY(runtime_.prepare());
    const bool has_every_lock = NEARFS_TRY(lock_mountpoints());
    NEARFS_TRY(start_log(log_style, in_background, has_every_lock));
    cache_ = NEARFS_TRY(cache::Cache::open(cache_options_of(plan_)));
    reloader_.emplace(plan_,
                      [this](const config::Config& config) { return cache_->reload(config); });
    NEARFS_TRY(stats_.emplace(plan_, *cache_).start_listener());
    NEARFS_TRY(start_mounts());
    if (in_background) log_->capture_standard_streams();
    for (const PlannedMount& mount : plan_.mounts) {
      spdlog::info("mounted {} at {}, with the cache in {} (pid {})", quote(mount.origin),
                   quote(mount.mountpoint), quote(plan_.cache_dir), ::getpid());
    }
    return {};
  }

  // Returns once every mount has ended.
  void serve() {
    while (!std::ranges::all_of(mounts_, &ServedMount::has_ended)) {
      // The last mount is kept even after it has ended, so that its control socket, which `nearfs
      // unmount` waits on, stays open until the cache is closed.
      for (auto mount = mounts_.begin(); mount != mounts_.end() && mounts_.size() > 1;) {
        mount = mount->has_ended() ? mounts_.erase(mount) : std::next(mount);
      }
      const int signal = signals_.await();
      if (signal == SIGHUP) reloader_->request();
      if (signal == SIGTERM || signal == SIGINT) stop(signal == SIGINT ? "SIGINT" : "SIGTERM");
    }
  }

 private:
  cache::UserResult<bool> lock_mountpoints() {
    const auto deadline = std::chrono::steady_clock::now() + kLockTimeout;
    bool has_every_lock = true;
    for (const PlannedMount& mount : plan_.mounts) {
      auto lock = NEARFS_TRY(lock_mountpoint(runtime_, mount.mountpoint, deadline));
      has_every_lock = has_every_lock && lock;
      mounts_.emplace_back(mounts_.size(), std::move(lock));
    }
    return has_every_lock;
  }

  cache::UserResult<> start_log(const LogStyle& style, bool in_background, bool has_every_lock) {
    const bool transient = in_background && plan_.log_file.empty();
    // With a list of mounts the log is named after the cache, since another daemon may take over
    // one of the mountpoints while this one still runs.
    const auto& named_after =
        plan_.is_from_list ? plan_.cache_dir : plan_.mounts.front().mountpoint;
    log_file_ = transient ? runtime_.log(named_after) : plan_.log_file;
    // Without the mountpoint's lock, an earlier daemon is still writing to the usual log file.
    if (transient && !has_every_lock) {
      log_file_.replace_extension(std::to_string(::getpid()) + "-log");
    }
    log_ = NEARFS_TRY(Log::start({.file = log_file_, .style = style, .transient = transient}));
    return {};
  }

  cache::UserResult<> start_mounts() {
    const DaemonParts parts{.plan = &plan_,
                            .runtime = &runtime_,
                            .signals = &signals_,
                            .cache = cache_.get(),
                            .reloader = &*reloader_,
                            .stats = &*stats_,
                            .log_file = log_file_};
    for (ServedMount& mount : mounts_) {
      cache::UserResult<> started = mount.start(parts);
      if (started) continue;
      if (plan_.is_from_list) {
        started.error().message.insert(
            0, "nothing is mounted, because of " + quote(mount.planned().mountpoint) + ": ");
      }
      return started;
    }
    return {};
  }

  void stop(std::string_view signal) {
    const bool is_repeated = std::exchange(is_stopping_, true);
    if (!is_in_background_) ::sd_notify(0, "STOPPING=1\nSTATUS=Sending dirty data to the origin");
    spdlog::info("stopping: {}; {}", signal,
                 is_repeated ? "no longer waiting for the origin"
                             : "dirty data is destaged first, unless the signal is repeated");
    for (ServedMount& mount : mounts_) {
      if (is_repeated) mount.shutdown().stop_waiting();
      mount.shutdown().begin();
    }
  }

  const MountPlan& plan_;
  const SignalWaiter& signals_;
  const RuntimeFolder runtime_{::getuid()};
  std::filesystem::path log_file_;
  std::unique_ptr<Log> log_;
  std::unique_ptr<cache::Cache> cache_;
  std::optional<Reloader> reloader_;
  std::optional<StatsExporter> stats_;
  std::list<ServedMount> mounts_;
  bool is_in_background_ = false;
  bool is_stopping_ = false;
};

}  // namespace

cache::UserResult<> run_daemon(const MountPlan& plan, const LogStyle& log_style,
                               const AnnounceReady& announce_ready) {
  prepare_daemon_process();
  const SignalWaiter signals = NEARFS_TRY(SignalWaiter::install());
  Daemon daemon(plan, signals);
  NEARFS_TRY(daemon.start(log_style, /*in_background=*/announce_ready != nullptr));
  if (announce_ready && !announce_ready()) {
    spdlog::info("stopping: the mount command was interrupted");
    return {};
  }
  if (!announce_ready) ::sd_notify(0, "READY=1");  // does nothing without systemd
  daemon.serve();
  return {};
}

}  // namespace nearfs::tools
