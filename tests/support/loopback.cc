#include "tests/support/loopback.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace nearfs::test {
namespace {

sockaddr_in loopback_address(int port) {
  return {.sin_family = AF_INET,
          .sin_port = htons(static_cast<std::uint16_t>(port)),
          .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

}  // namespace

HeldPort::HeldPort() : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address = loopback_address(0);
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  if (::bind(fd(), generic, length) != 0 || ::listen(fd(), SOMAXCONN) != 0 ||
      ::getsockname(fd(), generic, &length) != 0) {
    throw_errno("listen");
  }
  number_ = std::to_string(ntohs(address.sin_port));
}

Memcached::Memcached(Command arguments) : arguments_(std::move(arguments)) { start(); }

void Memcached::start() {
  Command command{"memcached", "-l", "127.0.0.1", "-p", port_, "-U", "0", "-t", "2", "-u", "root"};
  command.insert(command.end(), arguments_.begin(), arguments_.end());
  process_.emplace(command);
  const bool answers = eventually([&] {
    if (!process_->running()) throw std::runtime_error("memcached: " + process_->errors_so_far());
    try {
      return ask("version\r\n", "\r\n").starts_with("VERSION");
    } catch (const std::system_error&) {
      return false;
    }
  });
  if (!answers) throw std::runtime_error("memcached does not answer");
}

std::string Memcached::ask(const std::string& request, std::string_view end) const {
  const OpenFile connection(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in address = loopback_address(std::stoi(port_));
  if (::connect(connection.fd(), reinterpret_cast<const sockaddr*>(&address), sizeof address) !=
          0 ||
      ::send(connection.fd(), request.data(), request.size(), MSG_NOSIGNAL) < 0) {
    throw_errno("memcached");
  }
  std::string answer;
  std::array<char, 65536> buffer{};
  while (!answer.ends_with(end) && !answer.starts_with("BUSY")) {
    const ssize_t count = ::read(connection.fd(), buffer.data(), buffer.size());
    if (count <= 0) throw_errno("memcached's answer");
    answer.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return answer;
}

std::uint64_t Memcached::statistic(const std::string& name) const {
  const std::string all = ask("stats\r\n", "END\r\n");
  const std::string label = "STAT " + name + " ";
  if (!all.contains(label)) throw std::runtime_error("memcached has no statistic " + name);
  return std::stoull(all.substr(all.find(label) + label.size()));
}

std::vector<std::string> Memcached::keys() const {
  std::string dump;
  eventually([&] {
    return !(dump = ask("lru_crawler metadump hash\r\n", "END\r\n")).starts_with("BUSY");
  });
  std::vector<std::string> keys;
  std::istringstream words(dump);
  for (std::string word; words >> word;) {
    if (!word.starts_with("key=")) continue;
    // They are URL-encoded.
    if (const std::size_t colon = word.find("%3A"); colon != std::string::npos)
      word.replace(colon, 3, ":");
    keys.push_back(word.substr(4));
  }
  return keys;
}

std::string Memcached::get(const std::string& key) const {
  constexpr std::string_view kEnd = "\r\nEND\r\n";
  const std::string answer = ask("get " + key + "\r\n", "END\r\n");
  if (!answer.starts_with("VALUE")) throw std::runtime_error("memcached has no " + key);
  const std::size_t begin = answer.find('\n') + 1;
  return answer.substr(begin, answer.size() - begin - kEnd.size());
}

void Memcached::set(const std::string& key, const std::string& value) const {
  const std::string answer =
      ask("set " + key + " 0 0 " + std::to_string(value.size()) + "\r\n" + value + "\r\n", "\r\n");
  if (answer != "STORED\r\n") throw std::runtime_error("memcached: " + answer);
}

}  // namespace nearfs::test
