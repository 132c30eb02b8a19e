#include "tools/daemon/served_mount.h"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include "cache/base/executor.h"
#include "tools/daemon/handlers.h"
#include "tools/mounts/config_source.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/paths.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {

ServedMount::~ServedMount() {
  end_now();
  lock_.reset();
  control_.reset();
}

cache::UserResult<> ServedMount::start(const DaemonParts& daemon) {
  daemon_ = daemon;
  const PlannedMount& planned = this->planned();
  session_ = NEARFS_TRY(fuse::Session::mount(
      daemon.cache->file_system(index_),
      {.mountpoint = planned.mountpoint,
       .source = planned.origin,
       .mount_options = planned.options,
       .passthrough = daemon.plan->config.cache.passthrough,
       .skips_opens = daemon.plan->config.cache.skip_opens && planned.is_read_only(),
       .on_unmounted = [this] { shutdown_.begin(); }}));
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount* mount = table.nearfs_at(planned.mountpoint);
  if (mount == nullptr) {
    return cache::refuse(quote(planned.mountpoint) +
                         " was unmounted or covered while it started; mount again");
  }
  fuse::Session::raise_read_ahead(mount->device);
  daemon.stats->add_mount(index_, [this] { return status(); });
  NEARFS_TRY(start_control(mount->device));
  shutdown_thread_ = std::thread([this] {
    cache::name_this_thread("nearfs-shutdown");
    run_shutdown();
  });
  return {};
}

void ServedMount::end_now() {
  shutdown_.stop_waiting();
  shutdown_.begin();
  if (shutdown_thread_.joinable()) {
    shutdown_thread_.join();
  } else if (session_) {  // it got only part of the way through start()
    run_shutdown();
  }
}

cache::UserResult<> ServedMount::start_control(const std::string& device) {
  ControlServer::Options options{
      .socket = daemon_.runtime->socket(device),
      .admits = [owner = ::getuid()](uid_t peer) { return peer == owner || peer == 0; }};
  add_handlers(options, {.cache = *daemon_.cache,
                         .origin = index_,
                         .plan = *daemon_.plan,
                         .shutdown = shutdown_,
                         .reloader = *daemon_.reloader,
                         .status = [this] { return status(); }});
  daemon_.stats->add_handlers(options);
  control_ = NEARFS_TRY(ControlServer::start(std::move(options)));
  return {};
}

MountStatus ServedMount::status() {
  MountStatus status{.mountpoint = planned().mountpoint,
                     .origin = planned().origin,
                     .cache_dir = daemon_.plan->cache_dir,
                     .mirror_dir = daemon_.plan->mirror_dir,
                     .log_file = daemon_.log_file,
                     .config_file = daemon_.reloader->file_in_force(),
                     .pid = ::getpid(),
                     .cache_origins = daemon_.plan->mounts.size(),
                     .cache = daemon_.cache->status(index_)};
  if (auto warning = unseen_callers_warning(daemon_.cache->manager(index_).rules()->config()))
    status.warnings.push_back(std::move(*warning));
  const MutexLock lock(session_mutex_);
  if (session_) status.passthrough = session_->passthrough();
  return status;
}

void ServedMount::run_shutdown() {
  shutdown_.wait_until_begun();
  spdlog::info("stopping: the mount at {}", quote(planned().mountpoint));
  destage();
  if (control_) control_->cancel();
  // The session waits for its requests, which may be waiting for the origin.
  daemon_.cache->hurry(index_);
  std::unique_ptr<fuse::Session> session;
  {
    const MutexLock lock(session_mutex_);
    session = std::move(session_);
  }
  session.reset();
  destage();  // what was written meanwhile

  DestageReport left = daemon_.cache->write_back_status(index_);
  log_what_is_left(left);
  shutdown_.finish(std::move(left));
  if (control_) control_->drain();
  daemon_.stats->remove_mount(index_);
  has_ended_ = true;
  daemon_.signals->wake();
}

void ServedMount::destage() {
  if (!shutdown_.waits_for_origin()) return;
  std::ignore = daemon_.cache->destage(index_, [this] { return shutdown_.waits_for_origin(); });
}

void ServedMount::log_what_is_left(const DestageReport& left) const {
  if (!has_unsent_work(left)) return;
  spdlog::warn("{} has ended with {} left dirty in {}; the next mount destages that",
               quote(planned().mountpoint), dirty_text(left), quote(daemon_.plan->cache_dir));
  for (const std::string& line : problem_lines(left)) spdlog::warn("{}", line);
}

}  // namespace nearfs::tools
