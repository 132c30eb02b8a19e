#include <algorithm>
#include <chrono>
#include <thread>

#include "tools/commands/commands.h"
#include "tools/commands/parameters.h"
#include "tools/control/client.h"
#include "tools/daemon/mountpoint.h"
#include "tools/mounts/kernel_mount.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// The daemon goes on for as long as the kernel has the mount anywhere.
cache::Setup<> await_daemon_end(ControlClient& daemon, const Mount& removed) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(10);
  while (daemon.run("ping", std::nullopt)) {
    if (std::chrono::steady_clock::now() > deadline) {
      return cache::refuse(quote(removed.mountpoint) +
                           " is unmounted here, but another mount namespace (a container?) keeps "
                           "its cache open; end that, or run 'kill " +
                           std::to_string(daemon.daemon_pid()) + "'");
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  daemon.await_end();
  return {};
}

cache::Setup<> run_unmount(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
  auto daemon = ControlClient::reach(mount);
  if (!daemon) {
    if (is_dead(mount)) return clear_dead_mount(mount);
    return std::unexpected(daemon.error());
  }

  NEARFS_TRY(remove_mount(mount, Removal::kUnlessBusy));

  // Only among those that were there before: a new mount may have the device number by now.
  const MountTable after = NEARFS_TRY(MountTable::read());
  for (const Mount& other : table.mounts()) {
    const auto remains = [&](const Mount& now) {
      return now.id == other.id && now.mountpoint == other.mountpoint;
    };
    if (other.device == mount.device && other.id != mount.id &&
        std::ranges::any_of(after.mounts(), remains)) {
      console.say("the daemon goes on serving the bind mount at " + quote(other.mountpoint));
      return {};
    }
  }
  return await_daemon_end(*daemon, mount);
}

}  // namespace

Command unmount_command() {
  return {
      .name = "unmount",
      .summary = "Flush and unmount, and return once the cache is closed",
      .example = "nearfs unmount /data",
      .parameters = {mountpoint_operand()},
      .run = run_unmount,
  };
}

}  // namespace nearfs::tools
