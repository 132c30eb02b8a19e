// Finds what a valid config plainly does not mean. As thread-safe as the log that it is given.
#pragma once

#include <optional>
#include <string_view>

#include "config/config.h"
#include "config/reading/problem_log.h"
#include "config/reading/yaml_tree.h"

namespace nearfs::config {

// Why no file can satisfy the matcher, in words for the user. Unset unless it is certain.
std::optional<std::string_view> why_nothing_matches(const Matcher& matcher);

// `config` was read without a problem from `root`, which was parsed from `text`.
void find_warnings(const Config& config, const YamlNode& root, std::string_view text,
                   ProblemLog& log);

}  // namespace nearfs::config
