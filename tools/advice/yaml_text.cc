#include "tools/advice/yaml_text.h"

#include <fmt/core.h>

#include "cache/base/text.h"
#include "config/reading/bounds.h"
#include "config/text.h"

namespace nearfs::tools {

std::string yaml_string(std::string_view text) {
  std::string quoted = "\"";
  while (!text.empty()) {
    const auto [code, length, valid] = config::first_character(text);
    const std::string_view bytes = text.substr(0, length);
    const bool is_barred_by_yaml = code == 0xFEFF || code == 0xFFFE || code == 0xFFFF;
    if (code == '"' || code == '\\') {
      quoted += {'\\', bytes.front()};
    } else if (is_barred_by_yaml || cache::printable(bytes) != bytes) {
      quoted += fmt::format("\\u{:04x}", static_cast<std::uint32_t>(code));
    } else {
      quoted += bytes;
    }
    text.remove_prefix(length);
  }
  return quoted + '"';
}

std::optional<std::string> yaml_path_glob(std::string_view path) {
  std::string glob = "/";
  for (const char letter : config::as_utf8(path)) {
    if (std::string_view("*?[{\\").contains(letter)) glob += '\\';
    glob += letter;
  }
  if (path.empty() || glob.size() > config::kMaxValueLength) return std::nullopt;
  return yaml_string(glob);
}

std::optional<std::string> yaml_app(std::string_view name) {
  // `app` has no escapes, compares bytes, and takes a name with a slash for a path.
  const bool is_plain = !name.empty() && name.find_first_of("*?") == std::string_view::npos &&
                        !name.contains(", ") && (name.starts_with('/') || !name.contains('/'));
  if (!is_plain || config::as_utf8(name) != name) return std::nullopt;
  return yaml_string(name);
}

std::string yaml_size(std::uint64_t bytes) {
  const bool is_large = bytes >= 10 * config::kGiB;
  const std::uint64_t unit = is_large ? config::kGiB : config::kMiB;
  return std::to_string((bytes + unit - 1) / unit) + (is_large ? "GiB" : "MiB");
}

}  // namespace nearfs::tools
