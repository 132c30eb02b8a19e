// An OriginFile on a descriptor. Thread-safe, but appends must not overlap in time.
#pragma once

#include "cache/origin/client.h"
#include "cache/origin/origin.h"

namespace nearfs::cache {

// `flags` are those that it was opened with, just now.
OriginFileRef make_directory_file(const Client& client, Descriptor descriptor, int flags);

}  // namespace nearfs::cache
