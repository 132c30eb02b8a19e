#include "fuse/process_requester.h"

#include <csignal>

#include "fuse/process_caller.h"

namespace nearfs::fuse {
namespace {

// A program that handles a signal expects no EINTR from a file, so it gets one only from an origin
// that seems to have stopped.
constexpr std::chrono::seconds kQuietBeforeHandlers{2};

constexpr std::uint64_t bit_of_signal(int number) { return std::uint64_t{1} << (number - 1); }

}  // namespace

cache::Identity ProcessRequester::identity() const {
  cache::Identity identity{.user = caller_.uid, .group = caller_.gid};
  if (caller_.uid != 0)
    identity.other_groups = ProcessCaller(caller_.pid, caller_.uid, caller_.gid).groups();
  return identity;
}

// The kernel sends no INTERRUPT for read-ahead or direct I/O, and sends one for any signal at all.
// So this goes by the signals themselves, where it can see them.
bool ProcessRequester::has_given_up(std::chrono::nanoseconds quiet) const {
  const bool has_stopped = quiet >= kQuietBeforeHandlers;
  if (thread_in_proc(caller_.pid) == 0) return has_stopped && fuse_req_interrupted(request_) != 0;
  constexpr std::uint64_t kRequestsToEnd = bit_of_signal(SIGINT) | bit_of_signal(SIGTERM) |
                                           bit_of_signal(SIGQUIT) | bit_of_signal(SIGHUP);
  // Any other signal that ends the process shows as SIGKILL.
  constexpr std::uint64_t kCoreDumping = bit_of_signal(SIGQUIT) | bit_of_signal(SIGILL) |
                                         bit_of_signal(SIGTRAP) | bit_of_signal(SIGABRT) |
                                         bit_of_signal(SIGBUS) | bit_of_signal(SIGFPE) |
                                         bit_of_signal(SIGSEGV) | bit_of_signal(SIGXCPU) |
                                         bit_of_signal(SIGXFSZ) | bit_of_signal(SIGSYS);
  const ProcessCaller::Signals signals =
      ProcessCaller(caller_.pid, caller_.uid, caller_.gid).signals();
  const std::uint64_t fatal = bit_of_signal(SIGKILL) | (kCoreDumping & ~signals.ignored_or_caught);
  return (signals.pending & (fatal | (has_stopped ? kRequestsToEnd : 0))) != 0;
}

}  // namespace nearfs::fuse
