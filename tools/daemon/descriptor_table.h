// A daemon's descriptors outlive it, since it shares their table with its supervisor. So a crash
// closes nothing: not the device, and no file at the origin. This has the steps that take.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <span>
#include <vector>

namespace nearfs::tools {

// As fork(), but the two processes have one table of descriptors, until either execs. If there are
// other threads, the child may make nothing but system calls.
pid_t fork_sharing_descriptors();

// Before an exec.
void keep_across_exec(std::span<const int> descriptors);

// For a daemon that hands over. Its descriptors close only when its last thread has ended, and one
// may hang in a FUSE origin. The successor needs the metrics' port, and clients must turn to it.
void hang_up_own_sockets();

// Closes all that an earlier daemon has left open, but for the standard three and `kept`. Those
// below `origins` are shown to `before_closing`, and closed in the background, since that can hang.
void close_strays(std::vector<int> kept, const std::vector<std::filesystem::path>& origins,
                  const std::function<void(const std::filesystem::path&)>& before_closing = {});

}  // namespace nearfs::tools
