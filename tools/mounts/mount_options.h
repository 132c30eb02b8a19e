// The options that follow -o, here and in fstab. Every function is thread-safe.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cache/base/result.h"

namespace nearfs::tools {

// At the commas that are not inside double quotes.
std::vector<std::string> split_at_commas(std::string_view list);

// Each of `lists` is what followed one -o. Generic options that are for mount(8) or systemd alone,
// or that mean nothing to a FUSE mount, are left out.
cache::UserResult<std::vector<std::string>> split_mount_options(
    const std::vector<std::string>& lists);

// Whether the kernel or libfuse knows it.
bool is_known_mount_option(std::string_view option);

// The flags of mount(2) that they come to, starting from libfuse's nosuid and nodev.
unsigned long mount_flags_of(const std::vector<std::string>& options);

}  // namespace nearfs::tools
