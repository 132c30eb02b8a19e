#include "tools/daemon/daemon.h"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <csignal>
#include <list>
#include <utility>

#include "tools/daemon/descriptor_table.h"
#include "tools/daemon/served_mount.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

constexpr std::chrono::seconds kLockTimeout{10};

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
  Daemon(const Launch& launch, MountPlan plan, const DaemonStart& start, SignalWaiter signals)
      : launch_(launch), plan_(std::move(plan)), start_(start), signals_(std::move(signals)) {}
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

  cache::UserResult<> start() {
    NEARFS_TRY(runtime_.prepare());
    NEARFS_TRY(start_log(NEARFS_TRY(lock_mountpoints())));
    NEARFS_TRY(load_cache({}));
    cache_->start();
    NEARFS_TRY(stats_->start_listener());
    for (ServedMount& mount : mounts_) {
      cache::UserResult<> started = mount.start(parts());
      if (started) continue;
      if (plan_.is_from_list) {
        started.error().message.insert(
            0, "nothing is mounted, because of " + quote(mount.planned().mountpoint) + ": ");
      }
      return started;
    }
    announce("mounted", {});
    return {};
  }

  // `left_open` is for the cache.
  cache::UserResult<> take_over(std::vector<std::filesystem::path> left_open,
                                bool has_new_listener) {
    NEARFS_TRY(runtime_.prepare());
    NEARFS_TRY(start_log(true));
    RestartOutcome outcome{.is_restarted = start_.succession == Succession::kRestart,
                           .failure = why_taken_over()};
    if (!outcome.is_restarted) spdlog::error("{}; taking over", outcome.failure);
    NEARFS_TRY(load_cache(std::move(left_open)));
    // Programs are better off without metrics than without their mount.
    if (const cache::UserResult<> listening = stats_->start_listener(); !listening) {
      if (has_new_listener) return listening;
      outcome.notes.push_back(listening.error().message);
    }
    std::vector<cache::Inherited<MountNote>> served = notes_.take<MountNote>();
    for (cache::Inherited<MountNote>& noted : served) {
      const auto planned =
          std::ranges::find(plan_.mounts, noted.value.mountpoint, &PlannedMount::mountpoint);
      if (planned == plan_.mounts.end()) continue;
      const auto index = static_cast<std::size_t>(planned - plan_.mounts.begin());
      const auto taken =
          mounts_.emplace_back(index, std::nullopt).inherit(parts(), std::move(noted));
      if (!taken) std::ranges::for_each(served, &cache::Inherited<MountNote>::leave);
      NEARFS_TRY(taken);
    }
    cache_->start();
    for (ServedMount& mount : mounts_)
      std::ranges::move(mount.take_over(), std::back_inserter(outcome.notes));
    for (std::size_t index = 0; index < launch_.mounts.size(); ++index) {
      const cache::UserResult<> added =
          launch_.mounts[index].is_new ? add_mount(index) : cache::UserResult<>();
      if (!added) outcome.notes.push_back(added.error().message);
    }
    for (const std::string& note : outcome.notes) spdlog::warn("{}", note);
    announce("took over", std::move(outcome));
    return {};
  }

  // Returns once every mount has ended.
  void serve() {
    start_.handover->drop_untaken();
    while (!std::ranges::all_of(mounts_, &ServedMount::has_ended)) {
      // The last mount is kept even after it has ended, so that its control socket, which `nearfs
      // unmount` waits on, stays open until the cache is closed.
      for (auto mount = mounts_.begin(); mount != mounts_.end() && mounts_.size() > 1;) {
        mount = mount->has_ended() ? mounts_.erase(mount) : std::next(mount);
      }
      const SignalWaiter::Signal signal = signals_.await();
      if (signal.number == SIGHUP) reloader_->request();
      if (signal.number == SIGTERM || signal.number == SIGINT) stop(signal);
      restarter_.run_if_asked(*cache_, mounts_);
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

  cache::UserResult<> start_log(bool has_every_lock) {
    LogOptions options = log_options_of(launch_);
    // Without the mountpoint's lock, an earlier daemon is still writing to the usual log file.
    if (options.transient && !has_every_lock)
      options.file.replace_extension(std::to_string(::getpid()) + "-log");
    log_file_ = options.file;
    log_ = NEARFS_TRY(Log::start(options));
    return {};
  }

  cache::UserResult<> load_cache(std::vector<std::filesystem::path> left_open) {
    cache::CacheOptions options = cache_options_of(plan_);
    options.handover = start_.handover;
    options.left_open = std::move(left_open);
    cache_ = NEARFS_TRY(cache::Cache::load(options));
    reloader_.emplace(plan_, std::bind_front(&cache::Cache::reload, cache_.get()),
                      std::bind_front(&Restarter::note_reload, &restarter_));
    stats_.emplace(plan_, *cache_);
    return {};
  }

  DaemonParts parts() {
    return {.plan = &plan_,
            .runtime = &runtime_,
            .signals = &signals_,
            .cache = cache_.get(),
            .reloader = &*reloader_,
            .restarter = &restarter_,
            .stats = &*stats_,
            .log_file = log_file_,
            .notes = notes_,
            .is_supervised = launch_.is_supervised};
  }

  // For an entry that is new to the config's list.
  cache::UserResult<> add_mount(std::size_t index) {
    const std::filesystem::path& mountpoint = plan_.mounts[index].mountpoint;
    auto lock = lock_mountpoint(runtime_, mountpoint, std::chrono::steady_clock::now());
    const cache::UserResult<> started =
        lock ? mounts_.emplace_back(index, std::move(*lock)).start(parts())
             : std::unexpected(lock.error());
    if (started) return {};
    if (lock) mounts_.pop_back();
    restarter_.note_end_of(mountpoint);
    return cache::refuse(quote(mountpoint) + " is not mounted: " + started.error().message);
  }

  std::string why_taken_over() const {
    if (start_.succession != Succession::kFallBack) return start_.last_failure;
    const auto noted = notes_.take_one<StartFailure>();
    return noted ? noted->value.error.message : quote(launch_.program) + " could not be run";
  }

  void announce(std::string_view done, RestartOutcome outcome) {
    if (launch_.is_in_background) log_->capture_standard_streams();
    for (const ServedMount& mount : mounts_) {
      spdlog::info("{} {} at {}, with the cache in {} (pid {})",
                   mount.is_inherited() ? done : "mounted", quote(mount.planned().origin),
                   quote(mount.planned().mountpoint), quote(plan_.cache_dir), ::getpid());
    }
    restarter_.begin(std::move(outcome));
  }

  void stop(SignalWaiter::Signal signal) {
    // A signal to the whole group comes twice: directly, and by way of the supervisor.
    const bool is_passed_on = start_.supervisor != 0 && signal.sender == start_.supervisor;
    const bool is_repeated = std::exchange(is_passed_on ? was_told_to_stop_ : was_signalled_, true);
    if (!launch_.is_in_background && start_.supervisor == 0) tell_systemd_of_stop();
    spdlog::info("stopping: {}; {}", signal.number == SIGINT ? "SIGINT" : "SIGTERM",
                 is_repeated ? "no longer waiting for the origin"
                             : "dirty data is destaged first, unless the signal is repeated");
    for (ServedMount& mount : mounts_) {
      if (is_repeated) mount.shutdown().stop_waiting();
      mount.shutdown().begin();
    }
  }

  const Launch launch_;
  const MountPlan plan_;
  const DaemonStart start_;
  const cache::Notes notes_{start_.handover};
  const SignalWaiter signals_;
  const RuntimeFolder runtime_{::getuid()};
  Restarter restarter_{launch_, start_, signals_};
  std::filesystem::path log_file_;
  std::unique_ptr<Log> log_;
  std::unique_ptr<cache::Cache> cache_;
  std::optional<Reloader> reloader_;
  std::optional<StatsExporter> stats_;
  std::list<ServedMount> mounts_;
  bool was_signalled_ = false;
  bool was_told_to_stop_ = false;  // by the supervisor
};

// The old launch stays in the handover until the new daemon is up, for the old program to go back
// to.
cache::UserResult<Launch> launch_for(const DaemonStart& start, const Launch& old) {
  std::optional<Launch> launch = old;
  if (start.succession == Succession::kRestart) {
    const auto next = start.handover->peek({cache::NoteKind::kNextLaunch});
    launch = next.empty() ? std::nullopt : cache::decode<Launch>(next.back());
  }
  if (!launch) return cache::refuse("the installed program has changed since the restart began");
  const std::vector<MountNote> served = cache::Notes(start.handover).peek<MountNote>();
  std::erase_if(launch->mounts, [&](const LaunchedMount& mount) {
    return !mount.is_new &&
           std::ranges::count(served, mount.planned.mountpoint, &MountNote::mountpoint) == 0;
  });
  if (launch->mounts.empty()) return cache::refuse("the last daemon had no mount left");
  return *launch;
}

}  // namespace

LogOptions log_options_of(const Launch& launch) {
  const bool transient = launch.is_in_background && launch.log_file.empty();
  // With a list of mounts the log is named after the cache, since another daemon may take over one
  // of the mountpoints while this one still runs.
  const auto& named_after =
      launch.is_from_list ? launch.cache_dir : launch.mounts.front().planned.mountpoint;
  return {.file = transient ? RuntimeFolder(::getuid()).log(named_after) : launch.log_file,
          .style = launch.log_style,
          .transient = transient};
}

cache::UserResult<> run_alone(const Launch& launch, const MountPlan& plan,
                              const AnnounceReady& announce_ready) {
  prepare_daemon_process();
  const DaemonStart start{
      .handover = NEARFS_TRY(cache::Handover::open(NEARFS_TRY(cache::Handover::create_file()))),
      .is_in_background = launch.is_in_background};
  // sd_notify() does nothing without systemd.
  const AnnounceReady tell_systemd = [] { return ::sd_notify(0, "READY=1"), true; };
  return run_daemon(launch, plan, start, announce_ready ? announce_ready : tell_systemd);
}

cache::UserResult<> run_daemon(const Launch& launch, const MountPlan& plan,
                               const DaemonStart& start, const AnnounceReady& announce_ready) {
  Daemon daemon(launch, plan, start, NEARFS_TRY(SignalWaiter::install()));
  NEARFS_TRY(daemon.start());
  if (!announce_ready()) {
    spdlog::info("stopping: the mount command was interrupted");
    return {};
  }
  daemon.serve();
  return {};
}

cache::UserResult<> run_next_daemon(const DaemonStart& start, const AnnounceReady& announce_ready) {
  const std::vector<Launch> launches = cache::Notes(start.handover).peek<Launch>();
  if (launches.empty()) return cache::refuse("the last daemon had not come up");
  const Launch launch = NEARFS_TRY(launch_for(start, launches.back()));
  const MountPlan plan = NEARFS_TRY(launch.plan());
  const cache::UserResult<MountPlan> old_plan = launches.back().plan();

  std::vector<int> kept = start.handover->descriptors();
  kept.push_back(start.handover->file()->get());
  std::vector<std::filesystem::path> origins;
  origins.reserve(plan.mounts.size());
  for (const PlannedMount& mount : plan.mounts) origins.push_back(mount.origin);
  // They are noted, since this daemon too may be killed before it has drawn its conclusions.
  const cache::Notes notes(start.handover);
  auto strays = notes.take_bytes(cache::NoteKind::kLeftOpen);
  std::vector<std::filesystem::path> left_open;
  left_open.reserve(strays.size());
  for (const auto& stray : strays) left_open.emplace_back(stray.value);
  close_strays(std::move(kept), origins, [&](const std::filesystem::path& path) {
    left_open.push_back(path);
    notes.put_bytes(strays.emplace_back().note, cache::NoteKind::kLeftOpen, path.native());
  });

  auto daemon = std::make_unique<Daemon>(launch, plan, start, NEARFS_TRY(SignalWaiter::install()));
  const cache::UserResult<> started =
      daemon->take_over(std::move(left_open), old_plan && old_plan->config.monitoring.listen !=
                                                              plan.config.monitoring.listen);
  // Destroying it would end the mounts.
  if (!started) std::ignore = daemon.release();
  NEARFS_TRY(started);
  strays.clear();
  announce_ready();
  daemon->serve();
  return {};
}

}  // namespace nearfs::tools
