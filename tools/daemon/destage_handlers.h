// The daemon's answers to `flush` and `unmount`; tools/control/calls.h has the requests. The
// handlers are thread-safe, and refer to what they are given here.
#pragma once

#include <filesystem>

#include "cache/cache.h"
#include "tools/control/server.h"
#include "tools/daemon/ending.h"

namespace nearfs::tools {

DestageReport dirty_now(cache::Cache& cache, cache::Cache::OriginIndex origin);

// `cache_dir` is for messages.
void add_flush_handler(ControlServer::Options& options, cache::Cache& cache,
                       cache::Cache::OriginIndex origin, const std::filesystem::path& cache_dir);
void add_ending_handler(ControlServer::Options& options, cache::Cache& cache,
                        cache::Cache::OriginIndex origin, Ending& ending);

}  // namespace nearfs::tools
