// What must hold of a cache that is opened after a crash. Throws if it does not.
#pragma once

#include "common/driven_cache.h"
#include "ledger.h"
#include "machine.h"

namespace nearfs::cache {

// Names, sizes, mtimes and bytes, by every way to read them; and the room that the folder takes.
void check_recovery(DrivenCache& driven, const CacheOptions& options, const WriteMode& mode,
                    const Ledger& ledger, CrashNotes& notes);

}  // namespace nearfs::cache
