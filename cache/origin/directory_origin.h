// The origin as a folder of this machine's tree. Thread-safe. Its calls hang when the origin does.
//
// It holds no descriptor between calls, so the folder can be unmounted and mounted again.
#pragma once

#include <memory>

#include "cache/origin/origin.h"
#include "cache/origin/origin_root.h"
#include "cache/stats/counters.h"

namespace nearfs::cache {

// New files belong to whomever the calling thread acts as.
std::shared_ptr<Origin> make_directory_origin(std::shared_ptr<OriginRoot> root,
                                              std::shared_ptr<Counters> counters);

}  // namespace nearfs::cache
