#include "cache/base/helper_process.h"

#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstddef>

// glibc's clone() under its other name. ThreadSanitizer would take a call of the first for a fork.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int __clone(int (*body)(void*), void* stack, int flags, void* argument, ...);

namespace nearfs::cache {

void run_in_helper(int (*body)(void*), void* argument, pid_t& helper) {
  alignas(std::max_align_t) std::array<char, 16384> stack;  // NOLINT(*-member-init)
  const pid_t made =
      __clone(body, stack.data() + stack.size(),
              CLONE_VM | CLONE_FILES | CLONE_VFORK | CLONE_PARENT_SETTID, argument, &helper);
  if (made < 0) {
    body(argument);
  } else {
    TEMP_FAILURE_RETRY(::waitpid(made, nullptr, __WCLONE));
  }
}

}  // namespace nearfs::cache
