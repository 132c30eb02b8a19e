#include "fuse/connection.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>

#include "cache/base/descriptor.h"
#include "cache/base/log.h"
#include "cache/base/printable.h"

namespace nearfs::fuse {
namespace {

// Most of them wait for the origin, and hits must not queue behind those. libfuse's default is 10.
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

}  // namespace

cache::Setup<std::unique_ptr<Connection>> Connection::mount(const fuse_lowlevel_ops& operations,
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
    return cache::refuse("cannot mount on " + cache::printable(options.mountpoint.native()) + ": " +
                         errors.one_line() + "; see mount.fuse3(8) for what a mount needs");
  }
  fuse_set_log_func(log_from_libfuse);
  return connection;
}

Connection::~Connection() {
  stop();
  fuse_session_unmount(session_);
  fuse_session_destroy(session_);
}

void Connection::start(std::function<void()> on_ended) {
  // libfuse's loop notices that it should end only when a signal interrupts it.
  struct sigaction wake_up{};
  wake_up.sa_handler = [](int) {};
  ::sigaction(SIGRTMIN, &wake_up, nullptr);

  loop_ = std::thread([this, on_ended = std::move(on_ended)] {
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

void Connection::stop() {
  if (!loop_.joinable()) return;
  stopping_ = true;
  while (!ended_) {
    fuse_session_exit(session_);
    ::pthread_kill(loop_.native_handle(), SIGRTMIN);
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  loop_.join();
}

}  // namespace nearfs::fuse
