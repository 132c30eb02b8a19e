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

fuse::SessionOptions ServedMount::session_options() {
  const PlannedMount& planned = this->planned();
  const config::Config& config = daemon_.plan->config;
  const auto asks_about_user = [](const config::Matcher& matcher) {
    return !matcher.users.empty() || !matcher.groups.empty();
  };
  return {
      .mountpoint = planned.mountpoint,
      .source = planned.origin,
      .mount_options = planned.options,
      .passthrough = config.cache.passthrough,
      .skips_opens = config.cache.skip_opens && planned.is_read_only(),
      .has_rules_by_user = std::ranges::any_of(config.exclude, asks_about_user) ||
                           std::ranges::any_of(config.rules, asks_about_user, &config::Rule::match),
      .on_unmounted = [this] { shutdown_.begin(); }};
}

cache::UserResult<> ServedMount::start(const DaemonParts& daemon) {
  daemon_ = daemon;
  const PlannedMount& planned = this->planned();
  session_ = NEARFS_TRY(fuse::Session::mount(daemon.cache->file_system(index_), session_options()));
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount* mount = table.nearfs_at(planned.mountpoint);
  if (mount == nullptr) {
    return cache::refuse(quote(planned.mountpoint) +
                         " was unmounted or covered while it started; mount again");
  }
  device_ = mount->device;
  fuse::Session::raise_read_ahead(device_);
  daemon.notes.put(note_, MountNote{planned.mountpoint, device_, session_->can_resend()},
                   lock_ ? lock_->descriptor() : -1);
  if (daemon.is_supervised && !session_->can_resend()) {
    spdlog::warn(
        "this kernel is older than Linux 6.9, so a crash of the daemon will end the mount at {}",
        quote(planned.mountpoint));
  }
  NEARFS_TRY(start_control());
  watch_for_shutdown();
  return {};
}

cache::UserResult<> ServedMount::inherit(const DaemonParts& daemon,
                                         cache::Inherited<MountNote> noted) {
  daemon_ = daemon;
  is_inherited_ = true;
  device_ = noted.value.device;
  note_ = std::move(noted.note);
  if (noted.descriptor)
    lock_.emplace(daemon.runtime->lock_file(planned().mountpoint), std::move(noted.descriptor));
  session_ =
      NEARFS_TRY(fuse::Session::inherit(daemon.cache->file_system(index_), session_options()));
  return {};
}

std::vector<std::string> ServedMount::take_over() {
  std::vector<std::string> notes;
  if (session_->needs_remount_for_passthrough()) {
    notes.push_back("cache.passthrough was off when " + quote(planned().mountpoint) +
                    " was mounted, so turning it on needs a remount");
  }
  session_->take_over();
  // If the mount has gone, the socket's name may be another mount's by now.
  const cache::UserResult<> started = is_mounted() ? start_control() : cache::UserResult<>();
  // Programs are better off with a mount that takes no commands than with none.
  if (!started) notes.push_back(started.error().message);
  watch_for_shutdown();
  return notes;
}

void ServedMount::watch_for_shutdown() {
  shutdown_thread_ = std::thread([this] {
    cache::name_this_thread("nearfs-shutdown");
    run_shutdown();
  });
}

void ServedMount::with_session(const std::function<void(fuse::Session&)>& use) {
  const ReaderLock lock(session_mutex_);
  if (session_) use(*session_);
}

bool ServedMount::is_mounted() {
  const ReaderLock lock(session_mutex_);
  return session_ && session_->is_alive();
}

void ServedMount::hold_commands(std::chrono::steady_clock::time_point deadline) {
  if (control_ && !has_ended_) control_->hold(deadline);
}

fuse::Session* ServedMount::keep_session() NO_THREAD_SAFETY_ANALYSIS {
  session_mutex_.lock_shared();
  return session_.get();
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

cache::UserResult<> ServedMount::start_control() {
  daemon_.stats->add_mount(index_, [this] { return status(); });
  ControlServer::Options options{
      .socket = daemon_.runtime->socket(device_),
      .admits = [owner = ::getuid()](uid_t peer) { return peer == owner || peer == 0; },
      .is_mounted = [this] { return is_mounted(); }};
  add_handlers(options, {.cache = *daemon_.cache,
                         .origin = index_,
                         .plan = *daemon_.plan,
                         .shutdown = shutdown_,
                         .reloader = *daemon_.reloader,
                         .restarter = *daemon_.restarter,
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
  status.is_supervised = daemon_.is_supervised;
  with_session([&](fuse::Session& session) { status.passthrough = session.passthrough(); });
  return status;
}

void ServedMount::run_shutdown() {
  shutdown_.wait_until_begun();
  spdlog::info("stopping: the mount at {}", quote(planned().mountpoint));
  destage();
  if (control_) control_->cancel();
  // The session waits for its requests, which may be waiting for the origin.
  daemon_.cache->hurry(index_);
  end_session();
  destage();  // what was written meanwhile

  DestageReport left = daemon_.cache->write_back_status(index_);
  log_what_is_left(left);
  shutdown_.finish(std::move(left));
  if (control_) control_->drain();
  daemon_.stats->remove_mount(index_);
  has_ended_ = true;
  daemon_.signals->wake();
}

void ServedMount::end_session() {
  MutexLock lock(session_mutex_);
  std::unique_ptr<fuse::Session> session = std::move(session_);
  lock.unlock();
  note_ = {};
  daemon_.restarter->note_end_of(planned().mountpoint);
  // libfuse detaches only what it has mounted. Until the kernel has let go of the mount, no other
  // can have its device number.
  const cache::UserResult<MountTable> table =
      is_inherited_ && session->is_alive() ? MountTable::read() : cache::refuse("");
  session.reset();
  const Mount* const mount = table ? table->nearfs_at(planned().mountpoint) : nullptr;
  if (mount == nullptr || mount->device != device_) return;
  if (const cache::UserResult<> removed = remove_mount(*mount, Removal::kEvenIfBusy); !removed)
    spdlog::warn("{}", removed.error().message);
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
