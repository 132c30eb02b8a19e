// An origin's clock moves in ticks, and two changes within one tick can leave the same version.
#pragma once

#include <chrono>

#include "cache/base/clock.h"
#include "cache/origin/attributes.h"

namespace nearfs::cache {

// A kernel's tick is at most 10 ms.
inline constexpr std::chrono::milliseconds kFineTick{12};

// How long the file can still change and keep this version. Zero once it cannot.
std::chrono::nanoseconds time_left_in_tick(const Version& version, const Traits& traits,
                                           WallTime now);
// How long to wait until any write is sure to give it another mtime. At most one tick, which is
// enough however far the origin's clock is ahead.
std::chrono::nanoseconds wait_for_new_mtime(const Version& version, const Traits& traits,
                                            WallTime now);

}  // namespace nearfs::cache
