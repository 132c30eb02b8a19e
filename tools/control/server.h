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
#include <string>
#include <thread>

#include "cache/base/descriptor.h"
#include "cache/base/mutex.h"
#include "cache/base/result.h"
#include "tools/control/channel.h"

namespace nearfs::tools {

// A listening socket and its file. The file is named after the mount's device number, which the
// kernel reuses at once, so the daemon of the next mount may replace the file while this one is
// still closing. Not thread-safe.
class SocketFile {
 public:
  // Replaces whatever is at `path`.
  static cache::Result<SocketFile> create(const std::filesystem::path& path);
  SocketFile(SocketFile&&) = default;
  SocketFile& operator=(SocketFile&&) = delete;
  // Removes the file, unless it has been replaced.
  ~SocketFile();

  int listener() const { return listener_.get(); }

 private:
  SocketFile(std::filesystem::path path, cache::Descriptor listener, ino_t inode);

  std::filesystem::path path_;
  cache::Descriptor listener_;  // keeps the inode number from being reused
  ino_t inode_;
};

// One request, as its handler sees it. For the handler's thread.
class RequestContext {
 public:
  RequestContext(const Json& request, Channel& channel, const std::atomic<bool>& draining)
      : request_(request), channel_(channel), draining_(draining) {}

  const Json& request() const { return request_; }
  // The next message of a request that comes in several.
  cache::UserResult<Json> receive_more();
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

// A RequestContext that takes only the type of progress that its Request declares.
template <typename Progress>
struct Reply : RequestContext {
  void send_progress(const Progress& progress) { report_progress(progress); }
};

class ControlServer {
 public:
  using Handler = std::function<cache::UserResult<Json>(RequestContext&)>;

  struct Options {
    std::filesystem::path socket;
    std::function<bool(uid_t)> admits;
    // Whether the kernel still has the mount. A daemon can outlive it, to destage.
    std::function<bool()> is_mounted = [] { return true; };
    std::map<std::string, Handler> handlers;  // by command; "ping" is built in
    std::size_t max_connections = 32;

    // `handler` takes the Query and a Reply<Progress>&, and returns a cache::UserResult<Result>.
    template <typename Query, typename Result, typename Progress>
    void serve(const Request<Query, Result, Progress>& request, auto handler) {
      handlers[request.command] = [handler](RequestContext& context) -> cache::UserResult<Json> {
        Reply<Progress> reply{context};
        const cache::UserResult<Result> result = handler(context.request().get<Query>(), reply);
        if (!result) return std::unexpected(result.error());
        return Json(*result);
      };
    }
  };

  static cache::UserResult<std::unique_ptr<ControlServer>> start(Options options);
  // Removes the socket's file, then closes the connections.
  ~ControlServer();

  // Cancels the running handlers; later requests get an error. Connections stay open, so that a
  // client can take their end as the end of the mount.
  void cancel() { draining_ = true; }
  // Does cancel(), and waits for the running handlers to return.
  void drain();
  // For a daemon that hands over. As drain(), but only until the deadline, and later requests get
  // no answer, so that their clients turn to the next daemon when this one has gone.
  void hold(std::chrono::steady_clock::time_point deadline);

 private:
  struct Connection {
    explicit Connection(Channel opened) : channel(std::move(opened)) {}

    Channel channel;
    std::atomic<bool> has_sent_request = false;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  ControlServer(Options options, SocketFile socket);
  void accept_connections(const std::stop_token& stop);
  void admit(Channel channel);
  void serve_connection(Connection& connection);
  cache::UserResult<Json> answer(const Json& request, Channel& channel);

  const Options options_;
  std::unique_ptr<SocketFile> socket_;
  std::atomic<bool> draining_ = false;
  std::atomic<bool> is_held_ = false;
  SharedMutex handling_{LockRank::kOutermost};  // shared by the running handlers
  std::list<Connection> connections_;  // oldest first; belongs to `acceptor_` while that runs
  std::jthread acceptor_;
};

}  // namespace nearfs::tools
