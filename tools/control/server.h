// The daemon's end of the control socket. Each connection has a thread, so a slow request or a
// silent client holds up no other. Thread-safe.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <shared_mutex>
#include <string>
#include <thread>

#include "cache/base/result.h"
#include "tools/control/channel.h"
#include "tools/control/socket_file.h"

namespace nearfs::tools {

// One request, as its handler sees it. For the handler's thread.
class Exchange {
 public:
  Exchange(const Json& request, Channel& channel, const std::atomic<bool>& draining)
      : request_(request), channel_(channel), draining_(draining) {}

  const Json& request() const { return request_; }
  // The next message of a request that comes in several.
  cache::Setup<Json> receive_more();
  // Waits for a client that is not reading, as behind a pager, until the request is cancelled.
  void report_progress(const Json& progress);
  // The client has gone, or the daemon is stopping. A long handler checks this between steps.
  bool cancelled() const { return draining_ || client_gone(); }
  // Safe from any thread.
  bool client_gone() const { return channel_.peer_gone(); }

 private:
  const Json& request_;
  Channel& channel_;
  const std::atomic<bool>& draining_;
};

class ControlServer {
 public:
  using Handler = std::function<cache::Setup<Json>(Exchange&)>;

  struct Options {
    std::filesystem::path socket;
    std::function<bool(uid_t)> admits;
    std::map<std::string, Handler> handlers;  // by command; "ping" is built in
    std::size_t max_connections = 32;
  };

  static cache::Setup<std::unique_ptr<ControlServer>> start(Options options);
  // Removes the socket's file, then closes the connections.
  ~ControlServer();

  // Cancels the running handlers; later requests get an error. Connections stay open, so that a
  // client can take their end as the end of the mount.
  void cancel() { draining_ = true; }
  // The same, and waits for the handlers.
  void drain();

 private:
  struct Connection {
    explicit Connection(Channel opened) : channel(std::move(opened)) {}

    Channel channel;
    std::atomic<bool> has_spoken = false;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  ControlServer(Options options, SocketFile socket);
  void accept_connections(const std::stop_token& stop);
  void admit(Channel channel);
  void converse(Connection& connection);
  cache::Setup<Json> answer(const Json& request, Channel& channel);

  const Options options_;
  std::unique_ptr<SocketFile> socket_;
  std::atomic<bool> draining_ = false;
  std::shared_mutex handling_;         // shared by the running handlers
  std::list<Connection> connections_;  // oldest first; belongs to `acceptor_` while that runs
  std::jthread acceptor_;
};

}  // namespace nearfs::tools
