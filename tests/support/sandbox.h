// Runs code that mounts, so that no process, mount or file outlasts it, even if it crashes or
// deadlocks. The calling process stays outside the mounts and does the cleaning up.
#pragma once

#include <chrono>
#include <functional>

namespace nearfs::test {

// Runs `body` in a child with a $TMPDIR of its own and, if privilege allows, a private mount
// namespace. Gives up on it after `timeout` without report_progress(). Returns the exit status.
// $NEARFS_PUBLIC_MOUNTS does without the namespace, so that a server can export what is mounted.
// Call it before any thread is started.
int run_in_sandbox(std::chrono::seconds timeout, const std::function<int()>& body);

void report_progress();

// Whether a mount made here is invisible to the rest of the machine.
bool has_private_mounts();

}  // namespace nearfs::test
