// Tells a rename that only changes the case of a name.
//
// The kernel looks up both names, finds one file where the origin ignores case, and ends the rename
// as one that has nothing to do. So the new name must seem to be free. A lookup does not say what
// it is for, but /proc shows the system call that its thread is in.
#pragma once

#include <sys/types.h>

#include <string_view>

namespace nearfs::fuse {

// Whether the thread is renaming another spelling of `name` to `name`. False if it cannot be seen.
bool is_changing_case_to(pid_t thread, std::string_view name);

}  // namespace nearfs::fuse
