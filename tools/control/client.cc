#include "tools/control/client.h"

#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <thread>
#include <utility>

#include "cache/base/text.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"
#include "tools/mounts/runtime_folder.h"

namespace nearfs::tools {
namespace {

std::atomic<const ControlClient*> interruptible_client = nullptr;
std::atomic<int> interrupting_signal = 0;

void hang_up_on_signal(int signal) {
  const int saved = errno;
  interrupting_signal = signal;
  interruptible_client.load()->hang_up();
  errno = saved;
}

}  // namespace

std::string printable_sentence(const std::string& text) {
  std::string unescaped = text;
  std::erase(unescaped, '\\');
  return cache::printable(unescaped) == unescaped ? text : cache::printable(text);
}

cache::UserResult<ControlClient> ControlClient::reach(const Mount& mount) {
  if (::geteuid() != 0 && ::geteuid() != mount.user) {
    return cache::refuse(quote(mount.mountpoint) + " was mounted by user " +
                         std::to_string(mount.user) + "; run this as that user, or as root");
  }
  // Between two daemons nobody listens. is_dead() then waits for the new one, as any program does.
  constexpr int kAttempts = 12;
  for (int attempt = 1;; ++attempt) {
    auto client = connect(RuntimeFolder(mount.user).socket(mount.device), mount.user);
    const cache::UserResult<bool> has_its_mount =
        client ? client->ping(kQuickTimeout) : std::unexpected(client.error());
    // The kernel gives a device number, and with it the socket's name, to the next mount as soon as
    // it is free. So the daemon is this mount's only if both still have the number.
    if (!NEARFS_TRY(MountTable::read()).still_has(mount))
      return cache::refuse(quote(mount.mountpoint) + " is no longer mounted");
    if (has_its_mount.value_or(false)) return client;
    if (is_dead(mount)) {
      if (has_its_mount) return client;  // the connection was aborted, and the daemon destages
      return cache::refuse(quote(mount.mountpoint) +
                           " is dead, since its daemon has gone; 'nearfs mount' recovers it, and "
                           "'nearfs unmount' clears it");
    }
    if (attempt == kAttempts || (client && !has_its_mount && !client->is_lost())) {
      return cache::refuse(quote(mount.mountpoint) + ": " +
                           (has_its_mount ? "only the daemon of an earlier mount answers; try again"
                                          : has_its_mount.error().message));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5 * (attempt - 1)));
  }
}

cache::UserResult<ControlClient> ControlClient::connect(const std::filesystem::path& socket,
                                                        uid_t owner) {
  auto channel = Channel::connect(socket);
  if (!channel) {
    return cache::refuse("cannot reach the daemon at " + quote(socket) + ": " +
                         cache::describe(channel.error()) +
                         "; unmount with 'fusermount3 -u' and mount again");
  }
  const auto peer = channel->peer();
  if (!peer || peer->user != owner) {
    return cache::refuse("another user listens on " + quote(socket) +
                         "; have root remove its folder, and mount again");
  }
  return ControlClient(std::move(*channel), peer->pid);
}

ControlClient::ControlClient(Channel channel, pid_t daemon_pid)
    : channel_(std::move(channel)), daemon_pid_(daemon_pid) {}

Json ControlClient::message_of(const std::string& command, Json query) {
  query["command"] = command;
  return query;
}

cache::UserResult<Json> ControlClient::call(const Json& request, Timeout timeout,
                                            const std::function<void(const Json&)>& on_progress) {
  const std::string daemon = "the daemon (pid " + std::to_string(daemon_pid_) + ")";
  // A daemon that turns a client away hangs up at once, but its reason can still be read.
  const cache::Result<> sent = channel_.send(request);
  cache::Result<Json> reply = sent || cache::failed_with(sent, EPIPE)
                                  ? channel_.receive(timeout)
                                  : std::unexpected(sent.error());
  for (; reply; reply = channel_.receive(timeout)) {
    if (reply->contains("result")) return std::move(reply->at("result"));
    if (reply->contains("error")) {
      const Json& error = reply->at("error");
      return std::unexpected(cache::UserError{
          .message =
              printable_sentence(error.is_string() ? error.get<std::string>() : "unknown error"),
          .is_usage = reply->contains("usage")});
    }
    if (reply->contains("progress") && on_progress) on_progress(reply->at("progress"));
  }
  if (cache::failed_with(reply, ETIMEDOUT)) {
    return cache::refuse(daemon + " does not answer; try again, or kill it and mount again");
  }
  is_lost_ = true;
  return cache::refuse("lost " + daemon + ": " + cache::describe(reply.error()) +
                       "; 'nearfs status' shows whether it still runs");
}

cache::UserResult<> ControlClient::send(const Json& part) {
  const cache::Result<> sent = channel_.send(part);
  if (sent) return {};
  return cache::refuse("cannot send to the daemon (pid " + std::to_string(daemon_pid_) +
                       "): " + cache::describe(sent.error()) +
                       "; 'nearfs status' shows whether it still runs");
}

cache::UserResult<bool> ControlClient::ping(Timeout timeout) {
  const Json answer = NEARFS_TRY(call({{"command", "ping"}}, timeout));
  // The daemons of older releases do not say.
  return !answer.contains("is_mounted") || answer.at("is_mounted") != false;
}

void ControlClient::await_end(Timeout timeout) {
  while (channel_.receive(timeout)) {
  }
}

InterruptGuard::InterruptGuard(const ControlClient& daemon) {
  interruptible_client = &daemon;
  struct sigaction action{};
  action.sa_handler = hang_up_on_signal;
  action.sa_flags = SA_RESTART;
  for (std::size_t i = 0; i < kSignals.size(); ++i)
    ::sigaction(kSignals[i], &action, &previous_[i]);
}

InterruptGuard::~InterruptGuard() {
  for (std::size_t i = 0; i < kSignals.size(); ++i)
    ::sigaction(kSignals[i], &previous_[i], nullptr);
  interruptible_client = nullptr;
}

bool InterruptGuard::has_happened() { return interrupting_signal != 0; }

void InterruptGuard::reraise() {
  if (has_happened()) std::raise(interrupting_signal);
}

}  // namespace nearfs::tools
