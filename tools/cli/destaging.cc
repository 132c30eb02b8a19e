#include "tools/cli/destaging.h"

#include <algorithm>
#include <chrono>
#include <optional>

#include "tools/cli/progress_bar.h"
#include "tools/control/client.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

class DestageBar {
 public:
  explicit DestageBar(std::ostream& errors) : bar_(Task::kWarm, errors) {}

  void show(const DestageReport& report) {
    if (!has_unsent_work(report)) return;
    if (!first_) first_ = report;
    // The totals grow if the writing goes on.
    const std::uint64_t sent = report.destaged_bytes - first_->destaged_bytes;
    const std::uint64_t files = std::max(files_left(*first_), files_left(report));
    const std::uint64_t bytes = std::max(first_->dirty_bytes, report.dirty_bytes);
    bar_.show({.total_files = files,
               .total_bytes = bytes,
               .done_files = files - files_left(report),
               .done_bytes = bytes - report.dirty_bytes,
               .fetched_bytes = sent});
  }

 private:
  // A new file counts as both.
  static std::uint64_t files_left(const DestageReport& report) {
    return std::max(report.dirty_files, report.pending_changes);
  }

  ProgressBar bar_;
  std::optional<DestageReport> first_;
};

class UnmountOperation {
 public:
  UnmountOperation(const MountTable& table, const Mount& mount, ControlClient& daemon,
                   bool is_for_umount)
      : table_(table), mount_(mount), daemon_(daemon), is_for_umount_(is_for_umount) {}

  cache::UserResult<> run(bool force, const Console& console) {
    {
      DestageBar bar(console.errors);
      bool is_following = true;
      // The daemon must know of `force` before the mount goes, so follow() unmounts only after the
      // first report.
      std::ignore = daemon_.ask(kWatchEndRequest, {.force = force}, [&](const EndReport& report) {
        if (!is_following) return;
        latest_ = report;
        if (report.has_begun && !force) bar.show(report.dirty);
        is_following = follow();
        if (!is_following) daemon_.hang_up();
      });
    }
    if (!removed_at_) follow();  // no report came: the daemon is exiting, or is an older release
    NEARFS_TRY(outcome_);
    if (bind_mount_ && !is_for_umount_)
      console.say("the daemon goes on serving the same view at " + quote(*bind_mount_));
    if (bind_mount_ || stays_elsewhere_) return {};
    daemon_.await_end(latest_.is_over ? Timeout() : kEndTimeout);
    return report_what_is_left(force, console);
  }

 private:
  static constexpr std::chrono::seconds kEndTimeout{10};
  static constexpr std::chrono::seconds kBeginTimeout{2};

  // Unmounts on the first call, and later checks that the daemon has begun to shut down. Returns
  // false once there is nothing to wait for.
  bool follow() {
    const auto now = std::chrono::steady_clock::now();
    if (!removed_at_) {
      removed_at_ = now;
      outcome_ = remove();
    } else if (!latest_.has_begun && is_for_umount_) {
      stays_elsewhere_ = now - *removed_at_ > kBeginTimeout;
    } else if (!latest_.has_begun && now - *removed_at_ > kEndTimeout) {
      // The daemon goes on for as long as the kernel has the mount anywhere.
      outcome_ = cache::refuse(quote(mount_.mountpoint) +
                               " is unmounted here, but another mount namespace (a container?) "
                               "keeps its cache open; end that, or run 'kill " +
                               std::to_string(daemon_.daemon_pid()) + "'");
    }
    return outcome_ && !bind_mount_ && !stays_elsewhere_;
  }

  cache::UserResult<> remove() {
    const cache::UserResult<> removed = remove_mount(mount_, Removal::kUnlessBusy);
    // Bind mounts are sought only in the earlier table, since a new mount may have been given the
    // same device number by now.
    const MountTable after = NEARFS_TRY(MountTable::read());
    // A daemon that was stopping may have removed it first.
    if (!removed && after.still_has(mount_)) return removed;
    for (const Mount& other : table_.mounts()) {
      if (other.device == mount_.device && other.id != mount_.id && after.still_has(other)) {
        bind_mount_ = other.mountpoint;
      }
    }
    return {};
  }

  cache::UserResult<> report_what_is_left(bool force, const Console& console) const {
    print_destage_problems(latest_.dirty, console);
    if (!has_unsent_work(latest_.dirty)) return {};
    const std::string left = quote(mount_.mountpoint) + " is unmounted with " +
                             dirty_text(latest_.dirty) +
                             " not at the origin; that stays in the cache, and is destaged at the "
                             "next mount";
    if (!force) return cache::refuse(left);
    console.say(left);
    return {};
  }

  const MountTable& table_;
  const Mount& mount_;
  ControlClient& daemon_;
  const bool is_for_umount_;
  bool stays_elsewhere_ = false;
  EndReport latest_;
  std::optional<std::chrono::steady_clock::time_point> removed_at_;
  std::optional<std::filesystem::path> bind_mount_;
  cache::UserResult<> outcome_;
};

cache::UserResult<> destage_before_unmount(ControlClient& daemon, const Mount& mount,
                                           const Console& console) {
  const DestageReport report = NEARFS_TRY(await_flush(daemon, {.only_destage = true}, console));
  // Data that was dirtied meanwhile is destaged when the mount ends.
  if (report.failing_files == 0) return {};
  print_destage_problems(report, console);
  return cache::refuse(quote(mount.mountpoint) + " stays mounted, with " + dirty_text(report) +
                       " not at the origin; mend the cause and try again, or use --force to leave "
                       "that in the cache until the next mount");
}

}  // namespace

cache::UserResult<DestageReport> await_flush(ControlClient& daemon, FlushQuery query,
                                             const Console& console) {
  cache::UserResult<DestageReport> report;
  {
    const InterruptGuard guard(daemon);
    DestageBar bar(console.errors);
    report =
        daemon.ask(kFlushRequest, query, [&](const DestageReport& so_far) { bar.show(so_far); });
  }
  if (InterruptGuard::has_happened()) {
    console.say("interrupted; the mount stays, and goes on destaging");
    InterruptGuard::reraise();
    return cache::refuse("");  // the signal is ignored
  }
  return report;
}

void print_destage_problems(const DestageReport& report, const Console& console) {
  for (const std::string& line : conflict_lines(report)) console.say(line);
  for (const std::string& line : problem_lines(report)) console.say(line);
}

cache::UserResult<> unmount(const MountTable& table, const Mount& mount, UnmountOptions options,
                            const Console& console) {
  auto daemon = ControlClient::reach(mount);
  if (!daemon) {
    if (options.is_for_umount && options.leaves_dirty_data)
      return remove_mount(mount, Removal::kAborting);
    if (is_dead(mount)) return clear_dead_mount(mount);
    return std::unexpected(daemon.error());
  }
  if (!options.leaves_dirty_data) NEARFS_TRY(destage_before_unmount(*daemon, mount, console));
  return UnmountOperation(table, mount, *daemon, options.is_for_umount)
      .run(options.leaves_dirty_data, console);
}

}  // namespace nearfs::tools
