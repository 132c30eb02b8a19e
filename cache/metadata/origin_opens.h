// Which files the daemon has open at the origin. That matters when they lose their names: NFS and
// FUSE keep such a file under a hidden name, and SMB keeps its name taken. A program cannot know of
// it, since the kernel reports a close only after close() has returned, and a prefetch or a destage
// has descriptors of its own. Thread-safe; callers hold no inode's mutex.
#pragma once

#include <string_view>

#include "cache/metadata/inode.h"

namespace nearfs::cache {

// The same descriptor. Until it has been closed, the file counts as open.
OriginFileRef count_as_open(Inode& inode, OriginFileRef file);
bool is_open_at_origin(Inode& inode);

// Before `child` loses a name in `folder`.
void note_removal(Inode& folder, Inode& child);
// Whether the origin may still have a removed child of the folder under a hidden name.
bool may_hide_removed_child(Inode& folder);
// Whether it is such a name, of ours or of anyone's.
bool is_name_of_removed_file(std::string_view name);

}  // namespace nearfs::cache
