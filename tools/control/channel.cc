#include "tools/control/channel.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>

namespace nearfs::tools {
namespace {

constexpr const char* kBytesKey = "$bytes";

void wrap_raw_strings(Json& value) {
  if (value.is_structured()) {
    for (Json& member : value) wrap_raw_strings(member);
  } else if (value.is_string()) {
    try {
      value.dump();
    } catch (const Json::type_error&) {
      const auto& text = value.get_ref<const std::string&>();
      value = Json{{kBytesKey, std::vector<unsigned char>(text.begin(), text.end())}};
    }
  }
}

// Also bounds the nesting, since copying or printing a value recurses.
bool unwrap_raw_strings(Json& value, int depth_left) {
  if (!value.is_structured()) return true;
  if (depth_left == 0) return false;
  if (!value.contains(kBytesKey)) {
    return std::all_of(value.begin(), value.end(),
                       [&](Json& member) { return unwrap_raw_strings(member, depth_left - 1); });
  }
  std::string text;
  for (const Json& byte : value[kBytesKey]) {
    if (!byte.is_number_unsigned() || byte.get<std::uint64_t>() > 0xff) return false;
    text += static_cast<char>(byte.get<unsigned char>());
  }
  value = std::move(text);
  return true;
}

// Also bounds connect(), which waits while the listener's queue is full.
void limit_send_time(const cache::Descriptor& socket) {
  constexpr timeval kLimit{.tv_sec = 5, .tv_usec = 0};
  ::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &kLimit, sizeof kLimit);
}

cache::Result<cache::Descriptor> socket_at(const std::filesystem::path& path,
                                           int (*attach)(int, const sockaddr*, socklen_t)) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.native().size() >= sizeof address.sun_path) return cache::fail(ENAMETOOLONG);
  path.native().copy(address.sun_path, sizeof address.sun_path);
  auto socket =
      NEARFS_TRY(cache::Descriptor::adopt(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)));
  limit_send_time(socket);
  NEARFS_TRY(cache::checked(
      attach(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address)));
  return socket;
}

}  // namespace

cache::Result<cache::Descriptor> listen_at(const std::filesystem::path& path) {
  auto socket = NEARFS_TRY(socket_at(path, ::bind));
  NEARFS_TRY(cache::checked(::listen(socket.get(), SOMAXCONN)));
  return socket;
}

cache::Result<Channel> Channel::connect(const std::filesystem::path& path) {
  return Channel(NEARFS_TRY(socket_at(path, ::connect)));
}

Channel::Channel(cache::Descriptor socket) : socket_(std::move(socket)) {
  limit_send_time(socket_);
}

cache::Result<> Channel::send(Json message, const std::function<bool()>& give_up) {
  wrap_raw_strings(message);
  const std::string line = message.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
  if (line.size() > kMaxMessageBytes) return cache::fail(EMSGSIZE);
  for (std::string_view rest = line; !rest.empty();) {
    const ssize_t count = ::send(socket_.get(), rest.data(), rest.size(),
                                 MSG_NOSIGNAL | (give_up ? MSG_DONTWAIT : 0));
    if (count < 0 && errno == EAGAIN && give_up) {
      if (give_up()) return cache::fail(EAGAIN);
      pollfd writable{.fd = socket_.get(), .events = POLLOUT};
      ::poll(&writable, 1, /*timeout=*/100);
    } else if (count < 0 && errno != EINTR) {
      return cache::fail_with_errno();
    }
    if (count > 0) rest.remove_prefix(static_cast<std::size_t>(count));
  }
  return {};
}

cache::Result<Json> Channel::receive(Timeout timeout) {
  constexpr int kMaxDepth = 32;
  Json message = Json::parse(NEARFS_TRY(read_line(timeout)), nullptr, /*allow_exceptions=*/false);
  if (!unwrap_raw_strings(message, kMaxDepth) || !message.is_object()) return cache::fail(EBADMSG);
  return message;
}

cache::Result<std::string> Channel::read_line(Timeout timeout) {
  std::array<char, 16384> buffer{};
  while (true) {
    const std::size_t end = received_.find('\n');
    const bool whole = end != std::string::npos;
    if (whole || skipping_ || received_.size() >= kMaxMessageBytes) {
      std::string line = received_.substr(0, end);
      received_.erase(0, whole ? end + 1 : end);
      if (!std::exchange(skipping_, !whole)) {
        if (line.size() >= kMaxMessageBytes) return cache::fail(EMSGSIZE);
        return line;
      }
      if (whole) continue;
    }

    pollfd readable{.fd = socket_.get(), .events = POLLIN};
    const int ready = ::poll(&readable, 1, timeout ? static_cast<int>(timeout->count()) : -1);
    if (ready == 0) return cache::fail(ETIMEDOUT);
    const ssize_t count = ready < 0 ? -1 : ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count < 0 && errno != EINTR) return cache::fail_with_errno();
    if (count == 0) return cache::fail(ECONNRESET);
    if (count > 0) received_.append(buffer.data(), static_cast<std::size_t>(count));
  }
}

cache::Result<Channel::Peer> Channel::peer() const {
  ucred credentials{};
  socklen_t size = sizeof credentials;
  NEARFS_TRY(
      cache::checked(::getsockopt(socket_.get(), SOL_SOCKET, SO_PEERCRED, &credentials, &size)));
  return Peer{.pid = credentials.pid, .user = credentials.uid};
}

bool Channel::peer_gone() const {
  pollfd hung_up{.fd = socket_.get()};
  return ::poll(&hung_up, 1, 0) > 0;
}

void Channel::shut_down() const { ::shutdown(socket_.get(), SHUT_RDWR); }

}  // namespace nearfs::tools
