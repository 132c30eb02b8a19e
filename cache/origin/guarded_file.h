// An OriginFile whose calls go through the guard. Thread-safe. The guard must outlive it.
#pragma once

#include "cache/origin/guard.h"

namespace nearfs::cache {

// Opens a file as one guarded call. The path in `terms` stands for it from then on.
Result<OriginFileRef> open_guarded(Guard& guard, const CallTerms& terms,
                                   std::function<Result<OriginFileRef>()> open);

}  // namespace nearfs::cache
