// Reads a YAML file into a validated Config. Every function is thread-safe.
#pragma once

#include <expected>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "config/config.h"

namespace nearfs::config {

struct Problem {
  std::filesystem::path file;
  int line = 0;    // from 1; 0 if the file could not be read at all
  int column = 0;  // from 1, in characters
  std::string cause;
};

// "FILE:LINE:COLUMN: cause", or "FILE: cause" without a line. Control characters are escaped, so
// it is one line and safe on a terminal.
std::string to_string(const Problem& problem);

// On failure, the problems in the order of their positions: at least one.
std::expected<Config, std::vector<Problem>> load_config(const std::filesystem::path& file);

// The same of `mounts` and `cache` alone. It looks up no user or program, so it works early in a
// boot.
std::expected<Config, std::vector<Problem>> load_places(const std::filesystem::path& file);

struct Loaded {
  Config config;
  // What is valid but plainly not meant, in the order of their positions.
  std::vector<Problem> warnings;
  std::string text;  // as it was read
};

// With `text`, that stands in for what the file holds.
std::expected<Loaded, std::vector<Problem>> load_config_with_warnings(
    const std::filesystem::path& file, const std::optional<std::string>& text = std::nullopt);

}  // namespace nearfs::config
