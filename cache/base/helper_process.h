// Makes a system call in a process of its own, which shares our memory and descriptors. If the
// daemon is killed meanwhile, the call goes on to its end, and does not keep the daemon from dying.
#pragma once

#include <sys/types.h>

// The helper has no thread of its own in the eyes of libc or a sanitizer. So its body has this
// attribute, and calls nothing but syscall().
#define NEARFS_HELPER_BODY __attribute__((no_sanitize("address", "thread")))

namespace nearfs::cache {

// Returns once `body` has. `helper` is set before that begins. Where no process can be made, this
// thread runs it.
void run_in_helper(int (*body)(void*), void* argument, pid_t& helper);

}  // namespace nearfs::cache
