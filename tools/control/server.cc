#include "tools/control/server.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <exception>
#include <system_error>
#include <utility>

#include "cache/base/executor.h"
#include "cache/base/text.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// A lock on the folder, so that no other daemon replaces the file between a check and an unlink.
cache::Result<cache::Descriptor> lock_socket_folder(const std::filesystem::path& socket) {
  auto folder = NEARFS_TRY(cache::Descriptor::adopt(
      ::open(socket.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)));
  NEARFS_TRY(cache::checked(::flock(folder.get(), LOCK_EX)));
  return folder;
}

cache::Result<> send_error(Channel& channel, const std::string& sentence) {
  return channel.send({{"error", sentence}});
}

cache::Result<> send_outcome(Channel& channel, cache::UserResult<Json> outcome) {
  Json reply =
      outcome ? Json{{"result", std::move(*outcome)}} : Json{{"error", outcome.error().message}};
  if (!outcome && outcome.error().is_usage) reply["usage"] = true;
  // A pager may hold the client up for long. Shutting the channel down ends the wait.
  const cache::Result<> sent = channel.send(std::move(reply), [&] { return channel.peer_gone(); });
  if (!cache::failed_with(sent, EMSGSIZE)) return sent;
  return send_error(channel, "the answer is too long; ask for less at a time");
}

}  // namespace

cache::Result<SocketFile> SocketFile::create(const std::filesystem::path& path) {
  const cache::Descriptor lock = NEARFS_TRY(lock_socket_folder(path));
  ::unlink(path.c_str());
  cache::Descriptor listener = NEARFS_TRY(listen_at(path));
  NEARFS_TRY(cache::checked(::chmod(path.c_str(), S_IRUSR | S_IWUSR)));
  struct stat made{};
  NEARFS_TRY(cache::checked(::lstat(path.c_str(), &made)));
  return SocketFile(path, std::move(listener), made.st_ino);
}

SocketFile::SocketFile(std::filesystem::path path, cache::Descriptor listener, ino_t inode)
    : path_(std::move(path)), listener_(std::move(listener)), inode_(inode) {}

SocketFile::~SocketFile() {
  if (!listener_) return;
  const auto lock = lock_socket_folder(path_);
  struct stat found{};
  if (lock && ::lstat(path_.c_str(), &found) == 0 && found.st_ino == inode_) {
    ::unlink(path_.c_str());
  }
}

void RequestContext::report_progress(const Json& progress) {
  if (!channel_.send({{"progress", progress}}, [this] { return cancelled(); }))
    channel_.shut_down();
}

cache::UserResult<Json> RequestContext::receive_more() {
  while (!cancelled()) {
    cache::Result<Json> message = channel_.receive(std::chrono::milliseconds(100));
    if (message) return std::move(*message);
    if (!cache::failed_with(message, ETIMEDOUT)) break;
  }
  // What follows must not be taken for a request of its own.
  channel_.shut_down();
  return cache::refuse("the request was cut short");
}

cache::UserResult<std::unique_ptr<ControlServer>> ControlServer::start(Options options) {
  auto socket = SocketFile::create(options.socket);
  if (!socket) {
    return cache::refuse("cannot make the control socket " + quote(options.socket) + ": " +
                         cache::describe(socket.error()) + "; check its folder");
  }
  return std::unique_ptr<ControlServer>(new ControlServer(std::move(options), std::move(*socket)));
}

ControlServer::ControlServer(Options options, SocketFile socket)
    : options_(std::move(options)),
      socket_(std::make_unique<SocketFile>(std::move(socket))),
      acceptor_([this](const std::stop_token& stop) { accept_connections(stop); }) {}

ControlServer::~ControlServer() {
  drain();
  acceptor_.request_stop();
  ::shutdown(socket_->listener(), SHUT_RDWR);
  acceptor_.join();
  socket_.reset();
  for (const Connection& connection : connections_) connection.channel.shut_down();
}

void ControlServer::drain() {
  cancel();
  const MutexLock no_handler_runs(handling_);
}

void ControlServer::hold(std::chrono::steady_clock::time_point deadline) {
  is_held_ = true;
  cancel();
  while (!std::unique_lock(handling_, std::try_to_lock) &&
         std::chrono::steady_clock::now() < deadline)
    std::this_thread::sleep_for(std::chrono::microseconds(200));
}

void ControlServer::accept_connections(const std::stop_token& stop) {
  cache::name_this_thread("nearfs-control");
  while (!stop.stop_requested()) {
    cache::Descriptor accepted(::accept4(socket_->listener(), nullptr, nullptr, SOCK_CLOEXEC));
    connections_.remove_if([](const Connection& old) { return old.finished.load(); });
    if (accepted) {
      admit(Channel(std::move(accepted)));
    } else if (!stop.stop_requested()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(50));  // out of descriptors
    }
  }
}

void ControlServer::admit(Channel channel) {
  const auto peer = channel.peer();
  if (!peer || !options_.admits(peer->user)) {
    std::ignore = send_error(channel, "the mount belongs to another user; ask them, or use sudo");
    return;
  }
  if (connections_.size() >= options_.max_connections) {
    const auto silent = std::ranges::find_if(
        connections_, [](const Connection& old) { return !old.has_sent_request.load(); });
    if (silent == connections_.end()) {
      std::ignore = send_error(channel, "too many commands are running; try again later");
      return;
    }
    silent->channel.shut_down();
    connections_.erase(silent);
  }
  Connection& connection = connections_.emplace_back(std::move(channel));
  try {
    connection.thread = std::jthread([this, &connection] { serve_connection(connection); });
  } catch (const std::system_error&) {
    connections_.pop_back();  // out of threads, which must not end the mount
  }
}

void ControlServer::serve_connection(Connection& connection) {
  Channel& channel = connection.channel;
  for (cache::Result<> sent; sent;) {
    const cache::Result<Json> request = channel.receive(std::nullopt);
    if (request) {
      connection.has_sent_request = true;
      sent = send_outcome(channel, answer(*request, channel));
    } else if (cache::failed_with(request, EBADMSG)) {
      sent = send_error(channel, "malformed request; send one JSON object on each line");
    } else if (cache::failed_with(request, EMSGSIZE)) {
      sent = send_error(channel, "the request is too long; send less at a time");
    } else {
      break;
    }
  }
  connection.finished = true;
  channel.shut_down();
}

cache::UserResult<Json> ControlServer::answer(const Json& request, Channel& channel) {
  ReaderLock running(handling_);
  if (draining_) {
    running.unlock();
    is_held_.wait(true);
    return cache::refuse("the daemon is stopping; mount again once it has ended");
  }
  try {
    const std::string command = request.value("command", "");
    if (command == "ping") return Json{{"is_mounted", options_.is_mounted()}};
    const auto handler = options_.handlers.find(command);
    if (handler == options_.handlers.end()) {
      return cache::refuse(
          "the daemon has no command '" + cache::printable(command.substr(0, 80)) +
          "'; if nearfs was upgraded, run 'nearfs restart', or unmount and mount again");
    }
    RequestContext context(request, channel, draining_);
    return handler->second(context);
  } catch (const std::exception& error) {  // most likely a member of the wrong type
    return cache::refuse("the request failed: " + cache::printable(error.what()));
  }
}

}  // namespace nearfs::tools
