// The keys under `shared`.
#pragma once

#include "config/config.h"
#include "config/reading/reader.h"
#include "config/reading/words.h"

namespace nearfs::config {

// Nothing if the key has no value.
std::optional<SharedSettings> read_shared_settings(Reader& reader, const Entry& entry);

Parsed<std::string> parse_namespace(const std::string& text);

}  // namespace nearfs::config
