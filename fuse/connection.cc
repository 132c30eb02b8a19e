#include "fuse/connection.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "cache/base/log.h"
#include "cache/base/text.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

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
  for (const std::string& option : options.mount_options) {
    if (option != kNoIdmapOption) list += "," + escaped_option(option);
  }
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

// libfuse wants both, although RequestLoop does the reading.
constexpr fuse_custom_io kThroughHandshake{
    .writev =
        [](int device, iovec* parts, int count, void* state) {
          return static_cast<MountState*>(state)->handshake.send(
              device, {parts, static_cast<std::size_t>(count)});
        },
    .read = [](int device, void* into, std::size_t size,
               void*) { return ::read(device, into, size); }};

}  // namespace

cache::UserResult<std::unique_ptr<Connection>> Connection::mount(
    const fuse_lowlevel_ops& operations, MountState& state, const SessionOptions& options) {
  const CapturedErrors errors;
  fuse_set_log_func(nullptr);  // an earlier mount of this daemon has set it
  fuse_session* const session = new_session(operations, &state, options);
  if (session == nullptr) {
    return cache::refuse_usage(errors.one_line() + "; mount.nearfs(8) lists what -o takes");
  }
  std::unique_ptr<Connection> connection(new Connection(session));
  if (fuse_session_mount(session, options.mountpoint.c_str()) != 0) {
    return cache::refuse("cannot mount on " + cache::printable(options.mountpoint.native()) + ": " +
                         errors.one_line() + "; see mount.fuse3(8) for what a mount needs");
  }
  fuse_set_log_func(log_from_libfuse);
  fuse_session_custom_io(session, &kThroughHandshake, connection->device());
  return connection;
}

cache::UserResult<std::unique_ptr<Connection>> Connection::inherit(
    const fuse_lowlevel_ops& operations, MountState& state, const SessionOptions& options,
    cache::Inherited<ConnectionNote>& noted) {
  fuse_set_log_func(log_from_libfuse);
  fuse_session* const session = new_session(operations, &state, options);
  if (session == nullptr) return cache::refuse("libfuse refuses the mount's options; see the log");
  std::unique_ptr<Connection> connection(new Connection(session));
  fuse_session_custom_io(session, &kThroughHandshake, noted.descriptor.release());
  connection->note_ = std::move(noted.note);
  return connection;
}

Connection::~Connection() {
  note_ = {};
  fuse_session_unmount(session_);
  fuse_session_destroy(session_);
}

bool Connection::is_alive() const {
  pollfd ended{.fd = device()};
  return ::poll(&ended, 1, 0) == 0;
}

void Connection::ask_to_resend() const {
  constexpr std::int32_t kNotifyResend = 7;
  const fuse_out_header notice{.len = sizeof(notice), .error = kNotifyResend};
  // It fails only for a mount that has ended, which the next read finds too.
  std::ignore = ::write(device(), &notice, sizeof(notice));
}

}  // namespace nearfs::fuse
