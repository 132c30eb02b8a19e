// Ports and memcached servers on loopback. Every member throws when a system call fails.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace nearfs::test {

// Listens on a port that the kernel chose.
class HeldPort {
 public:
  HeldPort();
  const std::string& number() const { return number_; }
  int fd() const { return socket_.fd(); }

 private:
  OpenFile socket_;
  std::string number_;
};

class Memcached {
 public:
  explicit Memcached(Command arguments = {"-m", "256"});

  std::string address() const { return "127.0.0.1:" + port_; }
  // Empty, on the same port.
  void start();
  void kill() { process_.reset(); }
  void signal(int number) { process_->signal(number); }

  std::uint64_t statistic(const std::string& name) const;
  std::vector<std::string> keys() const;
  std::string get(const std::string& key) const;
  void set(const std::string& key, const std::string& value) const;

 private:
  // All that it answers, up to `end`.
  std::string ask(const std::string& request, std::string_view end) const;

  const Command arguments_;
  const std::string port_ = HeldPort().number();
  std::optional<Process> process_;
};

}  // namespace nearfs::test
