// The entries of `mounts`.
#pragma once

#include <vector>

#include "config/config.h"
#include "config/reading/reader.h"

namespace nearfs::config {

std::vector<MountEntry> read_mount_entries(Reader& reader, const Entry& entry);

}  // namespace nearfs::config
