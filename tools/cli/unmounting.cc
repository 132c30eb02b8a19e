#include "tools/cli/unmounting.h"

#include <algorithm>
#include <chrono>

#include "tools/cli/destaging.h"
#include "tools/daemon/mountpoint.h"
#include "tools/mounts/kernel_mount.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

class Unmounting {
 public:
  Unmounting(const MountTable& table, const Mount& mount, ControlClient& daemon, bool is_for_umount)
      : table_(table), mount_(mount), daemon_(daemon), is_for_umount_(is_for_umount) {}

  cache::Setup<> run(bool force, const Console& console) {
    {
      DestageBar bar(console.errors);
      // The daemon must know of `force` before the mount goes, so that waits for its first report.
      watch_end(daemon_, force, [&](const EndReport& report) {
        latest_ = report;
        if (report.has_begun && !force) bar.show(report.dirty);
        return follow();
      });
    }
    if (!removed_at_) follow();  // it is ending already, or is of an earlier release
    NEARFS_TRY(outcome_);
    if (bind_mount_ && !is_for_umount_)
      console.say("the daemon goes on serving the same view at " + quote(*bind_mount_));
    if (bind_mount_ || stays_elsewhere_) return {};
    daemon_.await_end(latest_.is_over ? Patience() : kEndPatience);
    return report_what_is_left(force, console);
  }

 private:
  static constexpr std::chrono::seconds kEndPatience{10};
  static constexpr std::chrono::seconds kBeginningPatience{2};

  // False once there is nothing to wait for.
  bool follow() {
    const auto now = std::chrono::steady_clock::now();
    if (!removed_at_) {
      removed_at_ = now;
      outcome_ = remove();
    } else if (!latest_.has_begun && is_for_umount_) {
      stays_elsewhere_ = now - *removed_at_ > kBeginningPatience;
    } else if (!latest_.has_begun && now - *removed_at_ > kEndPatience) {
      // The daemon goes on for as long as the kernel has the mount anywhere.
      outcome_ = cache::refuse(quote(mount_.mountpoint) +
                               " is unmounted here, but another mount namespace (a container?) "
                               "keeps its cache open; end that, or run 'kill " +
                               std::to_string(daemon_.daemon_pid()) + "'");
    }
    return outcome_ && !bind_mount_ && !stays_elsewhere_;
  }

  cache::Setup<> remove() {
    const cache::Setup<> removed = remove_mount(mount_, Removal::kUnlessBusy);
    // Only among those that were there before: a new mount may have the device number by now.
    const MountTable after = NEARFS_TRY(MountTable::read());
    const auto remains = [&](const Mount& old) {
      return std::ranges::any_of(after.mounts(), [&](const Mount& now) {
        return now.id == old.id && now.mountpoint == old.mountpoint;
      });
    };
    // A daemon that was stopping may have removed it first.
    if (!removed && remains(mount_)) return removed;
    for (const Mount& other : table_.mounts()) {
      if (other.device == mount_.device && other.id != mount_.id && remains(other)) {
        bind_mount_ = other.mountpoint;
      }
    }
    return {};
  }

  cache::Setup<> report_what_is_left(bool force, const Console& console) const {
    say_troubles(latest_.dirty, console);
    if (latest_.dirty.dirty_files == 0) return {};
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
  cache::Setup<> outcome_;
};

cache::Setup<> destage_before_unmount(ControlClient& daemon, const Mount& mount,
                                      const Console& console) {
  const DestageReport report = NEARFS_TRY(await_flush(daemon, FlushScope::kOnlyDestage, console));
  // What was dirtied meanwhile is seen to as the mount ends.
  if (report.failing_files == 0) return {};
  say_troubles(report, console);
  return cache::refuse(quote(mount.mountpoint) + " stays mounted, with " + dirty_text(report) +
                       " not at the origin; mend the cause and try again, or use --force to leave "
                       "that in the cache until the next mount");
}

}  // namespace

cache::Setup<> unmount(const MountTable& table, const Mount& mount, UnmountTerms terms,
                       const Console& console) {
  auto daemon = ControlClient::reach(mount);
  if (!daemon) {
    if (terms.is_for_umount && terms.leaves_dirty_data)
      return remove_mount(mount, Removal::kAborting);
    if (is_dead(mount)) return clear_dead_mount(mount);
    return std::unexpected(daemon.error());
  }
  if (!terms.leaves_dirty_data) NEARFS_TRY(destage_before_unmount(*daemon, mount, console));
  return Unmounting(table, mount, *daemon, terms.is_for_umount)
      .run(terms.leaves_dirty_data, console);
}

}  // namespace nearfs::tools
