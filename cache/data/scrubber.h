// Reads all cached data back from the disk, against its checksums. Thread-safe.
#pragma once

#include "cache/cache_folder.h"
#include "cache/data/page_store.h"
#include "cache/stats/status.h"

namespace nearfs::cache {

class Scrubber {
 public:
  Scrubber(const CacheFolder& folder, ContentTable& contents, PageStore& pages)
      : folder_(folder), contents_(contents), pages_(pages) {}

  // Drops what is damaged. Fails with ECANCELED once `progress` returns false, and with the cause
  // if a page cannot be checked.
  Result<> scrub(ScrubTally& tally, const std::function<bool()>& progress);

 private:
  Result<> scrub_content(const ContentRef& content, ScrubTally& tally,
                         const std::function<bool()>& progress);

  const CacheFolder& folder_;
  ContentTable& contents_;
  PageStore& pages_;
};

}  // namespace nearfs::cache
