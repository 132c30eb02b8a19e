// Asks the kernel about a FUSE mount, and removes one. These functions fork, so call them only
// while the process has a single thread.
#pragma once

#include <cstdint>
#include <filesystem>

#include "cache/base/result.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

cache::Setup<> check_fuse_device(const std::filesystem::path& device = "/dev/fuse");

// Whether the kernel has lost the mount's daemon. A stuck mount is not dead, and costs a few
// seconds.
bool is_dead(const Mount& mount);

// The last also fails the requests that wait for the daemon, if this is root.
enum class Removal : std::uint8_t { kUnlessBusy, kEvenIfBusy, kAborting };
cache::Setup<> remove_mount(const Mount& mount, Removal removal);

}  // namespace nearfs::tools
