#include "config/loader.h"

#include <system_error>
#include <utility>

#include "config/reading/keys.h"
#include "config/reading/source_text.h"
#include "config/reading/yaml_tree.h"
#include "config/review/warnings.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

// Without links, so that `..` in a relative path means what it would to the kernel.
std::filesystem::path folder_of(const std::filesystem::path& file) {
  std::error_code error;
  const std::filesystem::path folder = std::filesystem::absolute(file, error).parent_path();
  const std::filesystem::path resolved = std::filesystem::canonical(folder, error);
  return error ? folder : resolved;
}

struct Document {
  std::string text;
  YamlNodePtr root;
  Config config;
};

YamlNodePtr all_keys(const YamlNodePtr& root) { return root; }

YamlNodePtr keys_of_places(const YamlNodePtr& root) {
  auto places = std::make_shared<YamlNode>(*root);
  std::erase_if(places->entries,
                [](const Entry& entry) { return entry.key != "mounts" && entry.key != "cache"; });
  return places;
}

std::expected<Document, std::vector<Problem>> read_document(
    const std::filesystem::path& file, decltype(&all_keys) select = all_keys,
    const std::optional<std::string>& known = std::nullopt) {
  const auto bytes = known ? *known : read_source(file);
  if (!bytes) return std::unexpected(std::vector<Problem>{{.file = file, .cause = bytes.error()}});

  ProblemLog log;
  std::string text = decode_source(*bytes, log);
  if (const YamlNodePtr root = log.empty() ? parse_yaml(text, log) : nullptr) {
    Reader reader(folder_of(file), log);
    Config config = read_config(reader, select(root));
    if (log.empty()) return Document{std::move(text), root, std::move(config)};
  }
  return std::unexpected(log.locate(file, text));
}

}  // namespace

std::string to_string(const Problem& problem) {
  std::string place = problem.file.string();
  if (problem.line > 0) {
    place += ":" + std::to_string(problem.line) + ":" + std::to_string(problem.column);
  }
  return escape_controls(place + ": " + problem.cause);
}

std::expected<Config, std::vector<Problem>> load_config(const std::filesystem::path& file) {
  auto document = read_document(file);
  if (!document) return std::unexpected(std::move(document.error()));
  return std::move(document->config);
}

std::expected<Config, std::vector<Problem>> load_places(const std::filesystem::path& file) {
  auto document = read_document(file, keys_of_places);
  if (!document) return std::unexpected(std::move(document.error()));
  return std::move(document->config);
}

std::expected<Loaded, std::vector<Problem>> load_config_with_warnings(
    const std::filesystem::path& file, const std::optional<std::string>& text) {
  auto document = read_document(file, all_keys, text);
  if (!document) return std::unexpected(std::move(document.error()));
  ProblemLog log;
  find_warnings(document->config, *document->root, document->text, log);
  return Loaded{std::move(document->config), log.locate(file, document->text), document->text};
}

}  // namespace nearfs::config
