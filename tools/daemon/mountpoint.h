// Deals with what an earlier daemon left at a mountpoint. These functions may fork, so call them
// only while the process has a single thread.
#pragma once

#include <chrono>
#include <filesystem>
#include <optional>

#include "cache/base/result.h"
#include "tools/control/runtime_folder.h"
#include "tools/daemon/claim.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

// Removes a mount that is_dead(), with its daemon's socket and claim. Its log stays.
cache::Setup<> clear_dead_mount(const Mount& mount);

// Refuses a mountpoint that holds a live nearfs mount, and clears a dead one. True if it did.
cache::Setup<bool> vacate_mountpoint(const std::filesystem::path& mountpoint);

// Waits for the last daemon of this mountpoint to end. After a lazy unmount that can take for ever,
// so at the deadline the answer is no claim: the cache's own lock still keeps two daemons apart.
cache::Setup<std::optional<Claim>> claim_mountpoint(const RuntimeFolder& runtime,
                                                    const std::filesystem::path& mountpoint,
                                                    std::chrono::steady_clock::time_point deadline);

}  // namespace nearfs::tools
