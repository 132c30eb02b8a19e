// A command's end of the control socket. For one thread.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <string>

#include "cache/base/result.h"
#include "tools/control/channel.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

// For a request that the daemon answers without waiting for a disk or the origin.
inline constexpr std::chrono::seconds kPromptAnswer{5};

class ControlClient {
 public:
  // Returns once the daemon has answered a ping. If it does not, says whether the mount is dead.
  // May fork, so call it only while the process has a single thread.
  static cache::Setup<ControlClient> reach(const Mount& mount);
  // Refuses a socket on which anyone but `owner` listens.
  static cache::Setup<ControlClient> connect(const std::filesystem::path& socket, uid_t owner);

  pid_t daemon_pid() const { return daemon_pid_; }

  // `patience` applies to each reply, progress included.
  cache::Setup<Json> call(const Json& request, Patience patience,
                          const std::function<void(const Json&)>& on_progress = {});
  // Sends a message of a request that call() will complete.
  cache::Setup<> begin_call(const Json& part);
  // For a command that takes no arguments and has no result.
  cache::Setup<> run(const std::string& command, Patience patience);
  // Returns when the daemon has closed the connection, or has been silent for that long.
  void await_end(Patience patience = std::nullopt);
  // Cancels the request, and fails the call that waits for it. Safe in a signal handler.
  void hang_up() const { channel_.shut_down(); }

 private:
  ControlClient(Channel channel, pid_t daemon_pid);

  Channel channel_;
  pid_t daemon_pid_;
};

}  // namespace nearfs::tools
