#include "fuse/session.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <fstream>
#include <thread>

#include "cache/base/descriptor.h"
#include "cache/base/executor.h"
#include "cache/base/log.h"
#include "cache/base/text.h"
#include "fuse/libfuse.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

// Most threads wait for the origin, and hits must not queue behind them. libfuse's default is 10.
constexpr unsigned kMostThreads = 2048;
constexpr unsigned kMostIdleThreads = 32;

// libfuse and fusermount3 say why they failed only on standard error.
class CapturedErrors {
 public:
  CapturedErrors()
      : saved_(::fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)),
        captured_(::memfd_create("errors", MFD_CLOEXEC)) {
    if (saved_ && captured_) ::dup2(captured_.get(), STDERR_FILENO);
  }
  CapturedErrors(const CapturedErrors&) = delete;
  CapturedErrors& operator=(const CapturedErrors&) = delete;
  ~CapturedErrors() {
    if (saved_) ::dup2(saved_.get(), STDERR_FILENO);
  }

  std::string one_line() const {
    std::string text(1024, '\0');
    text.resize(captured_.read_at(text, 0).value_or(0));
    while (text.ends_with('\n')) text.pop_back();
    std::ranges::replace(text, '\n', ' ');
    return cache::printable(text);
  }

 private:
  cache::Descriptor saved_;
  cache::Descriptor captured_;
};

std::string escaped_option(std::string_view option) {
  std::string escaped;
  for (const char letter : option) {
    if (letter == ',' || letter == '\\') escaped += '\\';
    escaped += letter;
  }
  return escaped;
}

fuse_session* new_session(const fuse_lowlevel_ops& operations, void* state,
                          const SessionOptions& options) {
  // The kernel checks permissions, since a hit never asks the origin.
  std::string list =
      "-odefault_permissions,subtype=nearfs,fsname=" + escaped_option(options.source);
  for (const std::string& option : options.mount_options) list += "," + escaped_option(option);
  std::string program = "nearfs";
  std::array<char*, 3> words = {program.data(), list.data(), nullptr};
  fuse_args arguments = FUSE_ARGS_INIT(2, words.data());
  fuse_session* const session =
      fuse_session_new(&arguments, &operations, sizeof(operations), state);
  fuse_opt_free_args(&arguments);
  return session;
}

void log_from_libfuse(fuse_log_level level, const char* format, va_list arguments) {
  std::array<char, 512> buffer{};
  if (std::vsnprintf(buffer.data(), buffer.size(), format, arguments) <= 0) return;
  std::string_view text = buffer.data();
  if (text.ends_with('\n')) text.remove_suffix(1);
  (level <= FUSE_LOG_WARNING ? cache::log_warning : cache::log_debug)(cache::printable(text));
}

// libfuse's session: the mount itself, and the loop of threads that answers it.
class Connection {
 public:
  static cache::UserResult<std::unique_ptr<Connection>> mount(const fuse_lowlevel_ops& operations,
                                                              void* state,
                                                              const SessionOptions& options) {
    const CapturedErrors errors;
    fuse_set_log_func(nullptr);  // an earlier mount of this daemon has set it
    fuse_session* const session = new_session(operations, state, options);
    if (session == nullptr) {
      return cache::refuse_usage(errors.one_line() + "; mount.nearfs(8) lists what -o takes");
    }
    std::unique_ptr<Connection> connection(new Connection(session));
    if (fuse_session_mount(session, options.mountpoint.c_str()) != 0) {
      return cache::refuse("cannot mount on " + cache::printable(options.mountpoint.native()) +
                           ": " + errors.one_line() +
                           "; see mount.fuse3(8) for what a mount needs");
    }
    fuse_set_log_func(log_from_libfuse);
    return connection;
  }

  // Detaches the mount, if it is still there.
  ~Connection() {
    stop();
    fuse_session_unmount(session_);
    fuse_session_destroy(session_);
  }

  fuse_session* session() const { return session_; }

  // `on_ended` is called if the loop ends without being told to.
  void start(std::function<void()> on_ended) {
    // libfuse's loop notices that it should end only when a signal interrupts it.
    struct sigaction wake_up{};
    wake_up.sa_handler = [](int) {};
    ::sigaction(SIGRTMIN, &wake_up, nullptr);

    loop_ = std::thread([this, on_ended = std::move(on_ended)] {
      cache::name_this_thread("nearfs-fuse");
      sigset_t wake_signal;
      ::sigemptyset(&wake_signal);
      ::sigaddset(&wake_signal, SIGRTMIN);
      ::pthread_sigmask(SIG_UNBLOCK, &wake_signal, nullptr);

      const std::unique_ptr<fuse_loop_config, void (*)(fuse_loop_config*)> config(
          fuse_loop_cfg_create(), fuse_loop_cfg_destroy);
      fuse_loop_cfg_set_max_threads(config.get(), kMostThreads);
      fuse_loop_cfg_set_idle_threads(config.get(), kMostIdleThreads);
      fuse_session_loop_mt(session_, config.get());
      ended_ = true;
      if (!stopping_) on_ended();
    });
  }

  // Returns once every request that was begun has been answered.
  void stop() {
    if (!loop_.joinable()) return;
    stopping_ = true;
    while (!ended_) {
      fuse_session_exit(session_);
      ::pthread_kill(loop_.native_handle(), SIGRTMIN);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    loop_.join();
  }

 private:
  explicit Connection(fuse_session* session) : session_(session) {}

  fuse_session* const session_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> ended_ = false;
  std::thread loop_;
};

constexpr unsigned kLargestRequestKiB = 1024;
constexpr std::chrono::seconds kInitPatience{30};

void on_init(void* state, fuse_conn_info* connection) {
  // The kernel is to clear set-id bits, and to send O_TRUNC as a request of its own, once the open
  // can no longer get ESTALE. It is not to drop pages whenever the mtime moves, as our own writes
  // move it: revalidation tells it when to.
  connection->want &= ~static_cast<unsigned>(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV |
                                             FUSE_CAP_AUTO_INVAL_DATA);
  // The umask goes to the origin, where a default ACL may override it.
  connection->want |= connection->capable & (FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_DONT_MASK);
  // File handles then outlast the kernel's memory of a node, and the mount.
  connection->want |= connection->capable & FUSE_CAP_EXPORT_SUPPORT;
  // Older kernels cut a cached link target off at the size that stat gave, which some origins get
  // wrong. Linux 6.14 mended that, and each that speaks this version of the protocol is later.
  constexpr unsigned kProtocolWithWholeLinks = 43;
  if (connection->proto_minor >= kProtocolWithWholeLinks)
    connection->want |= connection->capable & FUSE_CAP_CACHE_SYMLINKS;
  connection->max_write = kLargestRequestKiB * 1024;
  // Read-ahead and RELEASE both count as background, and the default is 12. Hits must not
  // queue behind those that wait for the origin.
  connection->max_background = 1024;
  MountState& mount = *static_cast<MountState*>(state);
  if (mount.fs.acls_matter()) connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
  mount.passthrough.negotiate(*connection);
  mount.initialised.set_value();
}

cache::Invalidations::Listener listener_for(MountState& mount) {
  return {.on_data =
              [&mount](cache::FileId file) {
                for (const NodeRef& node : mount.nodes.nodes_of(file))
                  mount.invalidator.invalidate(node);
              },
          .on_name =
              [&mount](cache::FileId folder, const std::string& name) {
                for (const NodeRef& node : mount.nodes.nodes_of(folder))
                  mount.invalidator.forget_name(node, name);
              },
          .on_attributes =
              [&mount](cache::FileId file) {
                for (const NodeRef& node : mount.nodes.nodes_of(file))
                  mount.invalidator.invalidate_attributes(*node);
              },
          .on_all_attributes =
              [&mount] {
                for (const NodeRef& node : mount.nodes.present_nodes())
                  mount.invalidator.invalidate_attributes(*node);
              },
          .on_await = [&mount] { mount.invalidator.drain(); }};
}

fuse_lowlevel_ops all_operations(bool skips_opens) {
  fuse_lowlevel_ops operations{.init = on_init};
  add_name_handlers(operations);
  add_attribute_handlers(operations);
  add_folder_handlers(operations);
  if (skips_opens) {
    add_openless_handlers(operations);
    return operations;
  }
  add_open_handlers(operations);
  add_data_handlers(operations);
  add_lock_handlers(operations);
  return operations;
}

}  // namespace

struct Session::Parts {
  Parts(cache::FileSystem& file_system, const cache::Inode& root, const SessionOptions& options)
      : state(std::make_unique<MountState>(file_system, root, options.passthrough,
                                           options.skips_opens)) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    state->fs.invalidations().set_listener(std::nullopt);
    state->invalidator.stop();
    if (connection) connection->stop();
    // Before the connection, which the handles' backing copies and waiting locks refer to.
    state.reset();
  }

  std::unique_ptr<Connection> connection;
  std::unique_ptr<MountState> state;
};

cache::UserResult<std::unique_ptr<Session>> Session::mount(cache::FileSystem& file_system,
                                                           SessionOptions options) {
  const Result<cache::InodeRef> root = file_system.root();
  if (!root) {
    return cache::refuse("cannot read the origin: " + cache::describe(root.error()) +
                         "; check that it is mounted and that you may enter it");
  }
  auto parts = std::make_unique<Parts>(file_system, **root, options);
  MountState& mount = *parts->state;
  parts->connection =
      NEARFS_TRY(Connection::mount(all_operations(options.skips_opens), &mount, options));

  mount.passthrough.attach(parts->connection->session());
  mount.poller.attach(fuse_session_fd(parts->connection->session()));
  mount.invalidator.start(parts->connection->session());
  file_system.invalidations().set_listener(listener_for(mount));
  const std::future<void> initialised = mount.initialised.get_future();
  parts->connection->start(options.on_unmounted ? std::move(options.on_unmounted) : [] {});
  if (initialised.wait_for(kInitPatience) != std::future_status::ready) {
    return cache::refuse("the kernel did not start the mount; see dmesg for why");
  }
  mount.passthrough.probe();
  return std::unique_ptr<Session>(new Session(std::move(parts)));
}

Session::Session(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Session::~Session() = default;

PassthroughStatus Session::passthrough() const { return parts_->state->passthrough.status(); }

void Session::raise_read_ahead(const std::string& device) {
  // INIT can only lower it, from 128 KiB.
  std::ofstream setting("/sys/class/bdi/" + device + "/read_ahead_kb");
  if (!(setting << kLargestRequestKiB << std::flush)) {
    cache::log_info("the kernel's read-ahead stays at its default: only root can raise it");
  }
}

}  // namespace nearfs::fuse
