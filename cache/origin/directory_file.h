// An OriginFile on a descriptor. Thread-safe, but appends must not overlap in time.
#pragma once

#include "cache/base/descriptor.h"
#include "cache/origin/call_monitor.h"
#include "cache/origin/origin.h"

namespace nearfs::cache {

// `name` is "" for the descriptor itself.
Result<Attributes> stat_at(const CallMonitor& monitor, const Descriptor& at,
                           const std::string& name);

OriginFileRef make_directory_file(const CallMonitor& monitor, Descriptor descriptor);

}  // namespace nearfs::cache
