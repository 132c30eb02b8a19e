// Makes a mount's tables again from the notes of its last daemon.
#pragma once

namespace nearfs::fuse {

struct MountState;

// For the thread that starts the daemon, before the cache starts.
void take_over_state(MountState& mount, bool after_crash);

}  // namespace nearfs::fuse
