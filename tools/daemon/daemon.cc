#include "tools/daemon/daemon.h"

#include <nlohmann/json.hpp>
#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/cache.h"
#include "fuse/session.h"
#include "tools/control/runtime_folder.h"
#include "tools/control/server.h"
#include "tools/daemon/handlers.h"
#include "tools/daemon/mountpoint.h"
#include "tools/daemon/signals.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/paths.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {
namespace {

void prepare_daemon_process() {
  ::umask(0);                  // each caller's own applies to what they create
  std::ignore = ::chdir("/");  // keeps no file system busy
  rlimit descriptors{};
  if (::getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
    descriptors.rlim_cur = descriptors.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &descriptors);
  }
}

bool admits_other_users(const MountPlan& plan) {
  return std::ranges::any_of(plan.mount_options, [](const std::string& option) {
    return option == "allow_other" || option == "allow_root";
  });
}

class Daemon {
 public:
  explicit Daemon(const MountPlan& plan) : plan_(plan) {}
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon() {
    if (cache_) cache_->hurry();
    if (reloader_) reloader_->stop();
    if (control_) control_->drain();
    reloader_.reset();
    session_.reset();
    if (cache_) {
      cache_.reset();
      spdlog::debug("closed the cache");
    }
    log_.reset();
    claim_.reset();
    // Last, because `nearfs unmount` returns when its connection ends.
    control_.reset();
  }

  cache::Setup<> start(LogLevel log_level, bool in_background, const Signals& signals) {
    NEARFS_TRY(runtime_.prepare());
    if (auto claim = NEARFS_TRY(claim_mountpoint(runtime_, plan_.mountpoint))) {
      claim_.emplace(std::move(*claim));
    }
    NEARFS_TRY(start_log(log_level, in_background));
    cache_ = NEARFS_TRY(cache::Cache::open({.origin = plan_.origin,
                                            .dir = plan_.cache_dir,
                                            .config = plan_.config,
                                            .has_other_users = admits_other_users(plan_),
                                            .adopts_origin = plan_.adopts_origin}));
    session_ = NEARFS_TRY(fuse::Session::mount(
        cache_->file_system(), {.mountpoint = plan_.mountpoint,
                                .source = plan_.origin,
                                .mount_options = plan_.mount_options,
                                .passthrough = plan_.config.cache.passthrough,
                                .on_unmounted = [&signals] { signals.request_stop(); }}));
    const MountTable table = NEARFS_TRY(MountTable::read());
    const Mount* mount = table.nearfs_at(plan_.mountpoint);
    if (mount == nullptr) {
      return cache::refuse(quote(plan_.mountpoint) +
                           " was unmounted or covered while it started; mount again");
    }
    fuse::Session::raise_read_ahead(mount->device);
    reloader_.emplace(plan_,
                      [this](const config::Config& config) { return cache_->reload(config); });
    NEARFS_TRY(start_control(*mount));

    if (in_background) log_->capture_standard_streams();
    spdlog::info("mounted {} at {}, with the cache in {} (pid {})", quote(plan_.origin),
                 quote(plan_.mountpoint), quote(plan_.cache_dir), ::getpid());
    return {};
  }

  void request_reload() { reloader_->request(); }

 private:
  cache::Setup<> start_log(LogLevel level, bool in_background) {
    const bool transient = in_background && plan_.log_file.empty();
    log_file_ = transient ? runtime_.log(plan_.mountpoint) : plan_.log_file;
    // Without the claim, an earlier daemon still writes to the usual one.
    if (transient && !claim_) log_file_.replace_extension(std::to_string(::getpid()) + "-log");
    log_ = NEARFS_TRY(Log::start({.file = log_file_, .level = level, .transient = transient}));
    return {};
  }

  cache::Setup<> start_control(const Mount& mount) {
    ControlServer::Options options{
        .socket = runtime_.socket(mount.device),
        .admits = [owner = ::getuid()](uid_t peer) { return peer == owner || peer == 0; }};
    options.handlers["status"] = [this](Exchange&) { return status(); };
    options.handlers["flush"] = [this](Exchange&) { return flush(); };
    add_path_handlers(options, cache_->manager(), plan_.mountpoint);
    add_scrub_handler(options, *cache_);
    add_reload_handler(options, *reloader_);
    control_ = NEARFS_TRY(ControlServer::start(std::move(options)));
    return {};
  }

  cache::Setup<Json> status() {
    return status_report({.mountpoint = plan_.mountpoint,
                          .origin = plan_.origin,
                          .cache_dir = plan_.cache_dir,
                          .log_file = log_file_,
                          .config_file = reloader_->file_in_force(),
                          .pid = ::getpid(),
                          .cache = cache_->status(),
                          .passthrough = session_->passthrough()});
  }

  cache::Setup<Json> flush() {
    const cache::Result<> flushed = cache_->flush();
    if (flushed) return Json::object();
    return cache::refuse("cannot write to the cache in " + quote(plan_.cache_dir) + ": " +
                         cache::describe(flushed.error()) + "; check its disk");
  }

  const MountPlan& plan_;
  const RuntimeFolder runtime_{::getuid()};
  std::optional<Claim> claim_;
  std::filesystem::path log_file_;
  std::unique_ptr<Log> log_;
  std::unique_ptr<cache::Cache> cache_;
  std::unique_ptr<fuse::Session> session_;
  std::optional<Reloader> reloader_;
  std::unique_ptr<ControlServer> control_;
};

}  // namespace

cache::Setup<> run_daemon(const MountPlan& plan, LogLevel log_level,
                          const AnnounceReady& announce_ready) {
  prepare_daemon_process();
  const Signals signals = NEARFS_TRY(Signals::install());
  Daemon daemon(plan);
  NEARFS_TRY(daemon.start(log_level, /*in_background=*/announce_ready != nullptr, signals));
  if (announce_ready && !announce_ready()) {
    spdlog::info("stopping: the mount command was interrupted");
    return {};
  }
  const std::string_view signal = signals.await_stop([&] { daemon.request_reload(); });
  spdlog::info("stopping: {}", signal.empty() ? "unmounted" : signal);
  return {};
}

}  // namespace nearfs::tools
