// The daemon's answers to the requests of tools/control/calls.h. The handlers are thread-safe, and
// refer to what they are given here.
#pragma once

#include <filesystem>

#include "cache/cache.h"
#include "cache/control/manager.h"
#include "tools/control/server.h"
#include "tools/daemon/reloader.h"

namespace nearfs::tools {

// `mountpoint` is for messages.
void add_path_handlers(ControlServer::Options& options, cache::Manager& manager,
                       const std::filesystem::path& mountpoint);
void add_scrub_handler(ControlServer::Options& options, cache::Cache& cache);
void add_reload_handler(ControlServer::Options& options, Reloader& reloader);

}  // namespace nearfs::tools
