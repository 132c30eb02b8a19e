#include "tests/support/slow_origin.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <array>
#include <stdexcept>

#include "tests/support/mount_table.h"

namespace nearfs::test {

using mirror::Verb;

SlowOrigin::SlowOrigin(const SlowOriginOptions& options) : options_(options) {
  folder_.let_others_enter();
  std::filesystem::create_directory(path());
  std::filesystem::create_directory(backing());
  mount();
}

SlowOrigin::~SlowOrigin() {
  servers_.clear();
  detach();
}

void SlowOrigin::mount() {
  detach();
  {
    std::array<int, 2> ends{};
    if (::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
      throw_errno("socketpair");
    }
    const OpenFile their_end(ends[1]);
    const auto word = [](bool flag) { return flag ? "1" : "0"; };
    const std::scoped_lock lock(mutex_);
    Server& server = servers_.emplace_back();
    server.control = OpenFile(ends[0]);
    Command command{NEARFS_SLOW_ORIGIN,
                    backing(),
                    path(),
                    word(options_.whole_seconds),
                    word(options_.invented_inodes),
                    std::to_string(options_.kernel_cache.count()),
                    word(options_.squashes_root)};
    for (Habits habits = options_.habits; const bool* const is_on : habits.switches())
      command.emplace_back(word(*is_on));
    server.process.emplace(command, &their_end);
  }
  // The first answer means that it has mounted, the second that the kernel has its options.
  counters();
  OpenFile(path(), O_PATH).stat();
  reset_counters();
  set_speed(options_.speed);
}

bool SlowOrigin::unmount() {
  if (run({"fusermount3", "-u", path()}).status != 0) return false;
  kill();
  return true;
}

void SlowOrigin::detach() const { detach_mounts_under(path()); }

void SlowOrigin::kill() {
  const std::scoped_lock lock(mutex_);
  servers_.clear();
}

OriginCounters SlowOrigin::counters(const std::string& path) {
  return ask({.verb = Verb::kCount}, path);
}

void SlowOrigin::reset_counters() { ask({.verb = Verb::kResetCounters}); }

void SlowOrigin::set_speed(LinkSpeed speed) { ask({.verb = Verb::kSetSpeed, .speed = speed}); }

void SlowOrigin::hang(const Calls& calls) {
  ask({.verb = Verb::kHang, .call = calls.kind, .beyond = calls.beyond}, calls.path);
}

void SlowOrigin::fail(const Calls& calls, int error) {
  ask({.verb = Verb::kFail, .call = calls.kind, .beyond = calls.beyond, .error = error},
      calls.path);
}

void SlowOrigin::heal() {
  std::unique_lock lock(mutex_);
  if (servers_.empty()) return;
  lock.unlock();
  ask({.verb = Verb::kHeal});
}

OriginCounters SlowOrigin::ask(mirror::Request request, const std::string& path) {
  path.copy(request.path.data(), request.path.size() - 1);
  OriginCounters counters;
  const std::scoped_lock lock(mutex_);
  if (servers_.empty()) throw std::logic_error("the slow origin is not mounted");
  const Server& server = servers_.back();
  if (::send(server.control.fd(), &request, sizeof request, MSG_NOSIGNAL) != sizeof request ||
      ::recv(server.control.fd(), &counters, sizeof counters, 0) != sizeof counters) {
    throw std::runtime_error("the slow origin is gone: " + server.process->errors_so_far());
  }
  return counters;
}

}  // namespace nearfs::test
