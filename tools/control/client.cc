#include "tools/control/client.h"

#include <nlohmann/json.hpp>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "cache/base/printable.h"
#include "tools/control/runtime_folder.h"
#include "tools/mounts/kernel_mount.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// A daemon's sentence is printable already, but root also talks to other users' daemons.
std::string printable_sentence(const Json& sentence) {
  const std::string text = sentence.is_string() ? sentence.get<std::string>() : "unknown error";
  std::string unescaped = text;
  std::erase(unescaped, '\\');
  return cache::printable(unescaped) == unescaped ? text : cache::printable(text);
}

}  // namespace

cache::Setup<ControlClient> ControlClient::reach(const Mount& mount) {
  if (::geteuid() != 0 && ::geteuid() != mount.user) {
    return cache::refuse(quote(mount.mountpoint) + " was mounted by user " +
                         std::to_string(mount.user) + "; run this as that user, or as root");
  }
  auto client = connect(RuntimeFolder(mount.user).socket(mount.device), mount.user);
  const cache::Setup<> answered =
      client ? client->run("ping", kPromptAnswer) : std::unexpected(client.error());
  if (answered) return client;
  if (is_dead(mount)) {
    return cache::refuse(quote(mount.mountpoint) +
                         " is dead, since its daemon has gone; 'nearfs mount' recovers it, and "
                         "'nearfs unmount' clears it");
  }
  return cache::refuse(quote(mount.mountpoint) + ": " + answered.error().message);
}

cache::Setup<ControlClient> ControlClient::connect(const std::filesystem::path& socket,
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

cache::Setup<Json> ControlClient::call(const Json& request, Patience patience,
                                       const std::function<void(const Json&)>& on_progress) {
  const std::string daemon = "the daemon (pid " + std::to_string(daemon_pid_) + ")";
  // A daemon that turns a client away hangs up at once, but its reason can still be read.
  const cache::Result<> sent = channel_.send(request);
  cache::Result<Json> reply = sent || cache::failed_with(sent, EPIPE)
                                  ? channel_.receive(patience)
                                  : std::unexpected(sent.error());
  for (; reply; reply = channel_.receive(patience)) {
    if (reply->contains("result")) return std::move(reply->at("result"));
    if (reply->contains("error")) {
      return std::unexpected(cache::Refusal{.message = printable_sentence(reply->at("error")),
                                            .is_usage = reply->contains("usage")});
    }
    if (reply->contains("progress") && on_progress) on_progress(reply->at("progress"));
  }
  if (cache::failed_with(reply, ETIMEDOUT)) {
    return cache::refuse(daemon + " does not answer; try again, or kill it and mount again");
  }
  return cache::refuse("lost " + daemon + ": " + cache::describe(reply.error()) +
                       "; 'nearfs status' shows whether it still runs");
}

cache::Setup<> ControlClient::begin_call(const Json& part) {
  const cache::Result<> sent = channel_.send(part);
  if (sent) return {};
  return cache::refuse("cannot send to the daemon (pid " + std::to_string(daemon_pid_) +
                       "): " + cache::describe(sent.error()) +
                       "; 'nearfs status' shows whether it still runs");
}

cache::Setup<> ControlClient::run(const std::string& command, Patience patience) {
  NEARFS_TRY(call({{"command", command}}, patience));
  return {};
}

void ControlClient::await_end(Patience patience) {
  while (channel_.receive(patience)) {
  }
}

}  // namespace nearfs::tools
