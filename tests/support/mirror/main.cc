// The process behind a SlowOrigin. It serves the mount until its standard input ends.
//
//   nearfs_slow_origin FOLDER MOUNTPOINT WHOLE_SECONDS INVENTED_INODES KERNEL_CACHE_SECONDS
//                      SQUASHES_ROOT HABIT...

#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <iostream>
#include <stdexcept>
#include <thread>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

// Each call that hangs holds a thread.
constexpr unsigned kMostCallsAtOnce = 512;

// libfuse 3.14 never asks for parallel lookups in one folder, so amend its first reply, to INIT.
ssize_t send_reply(int fd, iovec* parts, int count, void* /*mirror*/) {
  static std::atomic_flag initialised;
  if (!initialised.test_and_set() && count == 2) {
    static_cast<fuse_init_out*>(parts[1].iov_base)->flags |= FUSE_PARALLEL_DIROPS;
  }
  return ::writev(fd, parts, count);
}

ssize_t receive_request(int fd, void* buffer, std::size_t size, void* /*mirror*/) {
  return ::read(fd, buffer, size);
}

fuse_session* mount_session(Mirror& mirror, const std::string& mountpoint) {
  fuse_lowlevel_ops operations{};
  operations.init = [](void*, fuse_conn_info* connection) {
    connection->max_background = kMostCallsAtOnce;
  };
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_file_operations(operations);
  add_folder_operations(operations);

  std::string name = "nearfs_slow_origin";
  std::string options = std::string("-osubtype=") + mirror.habits.habits().subtype() +
                        (mirror.tree.quirks().squashes_root ? ",allow_other" : "");
  std::array words{name.data(), options.data()};
  fuse_args arguments = FUSE_ARGS_INIT(2, words.data());
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &mirror);
  const fuse_custom_io hooks{.writev = send_reply, .read = receive_request};
  if (session == nullptr || fuse_session_mount(session, mountpoint.c_str()) != 0 ||
      fuse_session_custom_io(session, &hooks, fuse_session_fd(session)) != 0) {
    throw std::runtime_error("cannot mount " + mountpoint);
  }
  return mirror.session = session;
}

void answer_kernel(fuse_session* session) {
  fuse_loop_config* config = fuse_loop_cfg_create();
  fuse_loop_cfg_set_max_threads(config, kMostCallsAtOnce);
  fuse_session_loop_mt(session, config);
  fuse_loop_cfg_destroy(config);
}

void answer_test(Gate& gate) {
  Request request;
  while (::recv(STDIN_FILENO, &request, sizeof request, 0) == sizeof request) {
    const OriginCounters counters = gate.obey(request);
    ::send(STDIN_FILENO, &counters, sizeof counters, MSG_NOSIGNAL);
  }
}

// The tree holds a descriptor for each node.
void raise_descriptor_limit() {
  rlimit limit{};
  checked(::getrlimit(RLIMIT_NOFILE, &limit));
  limit.rlim_cur = limit.rlim_max;
  checked(::setrlimit(RLIMIT_NOFILE, &limit));
}

[[noreturn]] void run_mirror(const std::vector<std::string>& words) {
  raise_descriptor_limit();
  ::umask(0);  // the kernel has applied the caller's
  Habits habits;
  for (std::size_t word = 7; bool* const is_on : habits.switches())
    *is_on = words.at(word++) == "1";
  Mirror mirror(words.at(1),
                {.whole_seconds = words.at(3) == "1",
                 .invented_inodes = words.at(4) == "1",
                 .kernel_cache_seconds = std::stod(words.at(5)),
                 .squashes_root = words.at(6) == "1"},
                habits);
  std::thread(answer_kernel, mount_session(mirror, words.at(2))).detach();
  answer_test(mirror.gate);
  // Threads may be hanging on purpose. Exiting makes the kernel fail their calls.
  std::_Exit(EXIT_SUCCESS);
}

}  // namespace
}  // namespace nearfs::test::mirror

int main(int argc, char** argv) {
  try {
    nearfs::test::mirror::run_mirror({argv, argv + argc});
  } catch (const std::exception& error) {
    std::cerr << "nearfs_slow_origin: " << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
