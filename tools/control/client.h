// The client side of the control socket, by which a command talks to a mount's daemon. For one
// thread.
#pragma once

#include <sys/types.h>

#include <array>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <functional>
#include <string>

#include "cache/base/result.h"
#include "tools/control/channel.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

// For a request that the daemon answers without waiting for a disk or the origin.
inline constexpr std::chrono::seconds kQuickTimeout{5};

// A daemon escapes its own messages. They are checked again because root also talks to other users'
// daemons, which it cannot trust.
std::string printable_sentence(const std::string& text);

class ControlClient {
 public:
  // Returns once the daemon, or a successor that is on its way, has answered a ping. If none does,
  // says whether the mount is dead. May fork, so call it only while the process has a single
  // thread.
  static cache::UserResult<ControlClient> reach(const Mount& mount);
  // Refuses a socket on which anyone but `owner` listens.
  static cache::UserResult<ControlClient> connect(const std::filesystem::path& socket, uid_t owner);

  pid_t daemon_pid() const { return daemon_pid_; }
  // Whether a call has failed because the daemon's end has gone.
  bool is_lost() const { return is_lost_; }

  // Sends a request, and waits for its result.
  template <typename Query, typename Result, typename Progress>
  cache::UserResult<Result> ask(
      const Request<Query, Result, Progress>& request, const Query& query = {},
      const std::type_identity_t<std::function<void(Progress)>>& on_progress = {}) {
    const auto take = [&](const Json& progress) {
      if (on_progress) on_progress(progress.get<Progress>());
    };
    const Json result = NEARFS_TRY(call(message_of(request.command, query), request.timeout, take));
    return result.get<Result>();
  }
  // For a query that is too long for one message: sends a part, and ask() then sends the last.
  template <typename Query, typename Result, typename Progress>
  cache::UserResult<> send_part(const Request<Query, Result, Progress>& request,
                                const Query& part) {
    return send(message_of(request.command, part));
  }
  // ask() without types. `timeout` applies to each reply, progress included.
  cache::UserResult<Json> call(const Json& request, Timeout timeout,
                               const std::function<void(const Json&)>& on_progress = {});
  // Checks that the daemon answers, and returns whether the kernel still has its mount.
  cache::UserResult<bool> ping(Timeout timeout);
  // Returns when the daemon has closed the connection, or has been silent for that long.
  void await_end(Timeout timeout = std::nullopt);
  // Cancels the request, and fails the call that waits for it. Safe in a signal handler.
  void hang_up() const { channel_.shut_down(); }

 private:
  ControlClient(Channel channel, pid_t daemon_pid);
  static Json message_of(const std::string& command, Json query);
  cache::UserResult<> send(const Json& part);

  Channel channel_;
  pid_t daemon_pid_;
  bool is_lost_ = false;
};

// While one exists, SIGINT and SIGTERM cancel the call to the daemon and do not kill the process,
// which can then tidy up. One at a time, in a process with a single thread.
class InterruptGuard {
 public:
  // The signals hang up on `daemon`, which cancels its request.
  explicit InterruptGuard(const ControlClient& daemon);
  InterruptGuard(const InterruptGuard&) = delete;
  InterruptGuard& operator=(const InterruptGuard&) = delete;
  ~InterruptGuard();

  static bool has_happened();
  // If a signal came, kills the process with it. A shell leaves a loop only when its command dies
  // of the signal.
  static void reraise();

 private:
  static constexpr std::array<int, 2> kSignals{SIGINT, SIGTERM};
  std::array<struct sigaction, kSignals.size()> previous_{};
};

}  // namespace nearfs::tools
