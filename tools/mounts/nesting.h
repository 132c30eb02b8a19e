// Keeps the folders of a plan out of each other. Thread-safe.
#pragma once

#include "cache/base/result.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// The plan's paths are resolved. An origin that is away is compared only by its path.
cache::Setup<> check_nesting(const MountPlan& plan, const Account& account);

}  // namespace nearfs::tools
