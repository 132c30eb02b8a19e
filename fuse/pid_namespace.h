// Which of a mount's users the daemon can look at. The kernel names a caller by its id in the
// daemon's pid namespace, and by 0 if it has none there. Thread-safe.
#pragma once

#include <sys/types.h>

namespace nearfs::fuse {

// The id under which /proc has the thread that the kernel names so, or 0.
pid_t thread_in_proc(pid_t thread);
bool sees_every_process();

}  // namespace nearfs::fuse
