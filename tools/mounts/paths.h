// Resolving, comparing and naming paths. Every function is thread-safe.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "cache/base/mount_info.h"
#include "cache/base/result.h"

namespace nearfs::tools {

// An absolute path without links, dots or a trailing slash. What does not exist is taken as it is
// written, so a dangling link still leads to its target. No system call is made on a path for which
// `keep_out` holds, since a mount there might never answer.
cache::UserResult<std::filesystem::path> resolve_path(
    const std::filesystem::path& path,
    const std::function<bool(const std::filesystem::path&)>& keep_out = {});

using cache::is_within;

// The path itself, or the nearest folder above it that exists.
std::filesystem::path nearest_existing(std::filesystem::path path);

// A short file name that stands for a path: "mnt-nas-b2e69513f0031e96". The default cache folders
// have such names, so the result may never change.
std::string name_for(const std::filesystem::path& path);

// For a message: printable, and in quotes.
std::string quote(const std::filesystem::path& path);

}  // namespace nearfs::tools
