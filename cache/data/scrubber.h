// Reads all cached data back from the disk, against its checksums. Thread-safe.
#pragma once

#include "cache/base/status.h"
#include "cache/data/page_store.h"
#include "cache/store/cache_folder.h"

namespace nearfs::cache {

// Drops what is damaged. Fails with Abort::kStopped once `progress` returns false, and with the
// cause if a page cannot be checked.
Result<> scrub_contents(const CacheFolder& folder, ContentTable& contents, PageStore& pages,
                        ScrubTally& tally, const std::function<bool()>& progress);

}  // namespace nearfs::cache
