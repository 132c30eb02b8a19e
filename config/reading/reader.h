// Reads YAML nodes into structs, as tables of keys direct. Whatever is wrong is logged and
// skipped, so that one pass finds every problem. Not thread-safe.
#pragma once

#include <cstddef>
#include <expected>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <unordered_set>
#include <utility>
#include <vector>

#include "config/reading/host_names.h"
#include "config/reading/problem_log.h"
#include "config/reading/yaml_tree.h"

namespace nearfs::config {

// Compiles the patterns of one config file, so that a bad one is found while its position is still
// known.
class PatternChecker {
 public:
  // An error is the cause, in words for the user.
  std::expected<void, std::string> check(const std::string& regex);

 private:
  std::unordered_set<std::string> accepted_;
  std::size_t instructions_ = 0;
};

class Reader;

// One key of the mapping that fills a Target.
template <typename Target>
struct Key {
  std::string_view name;
  void (*read)(Reader& reader, const Entry& entry, Target& target) = nullptr;
};

// A `parse` below takes a value's text and returns std::expected, whose error is the cause.
class Reader {
 public:
  Reader(std::filesystem::path folder, ProblemLog& log) : folder_(std::move(folder)), log_(&log) {}

  // Where relative paths start.
  const std::filesystem::path& folder() const { return folder_; }
  PatternChecker& patterns() { return patterns_; }

  // Logs "KEY: cause" at `node`, which is the entry's value or a part of it.
  void refuse(const Entry& entry, const YamlNode& node, const std::string& cause);

  // A null node has no keys.
  template <typename Target>
  void mapping(const Entry& entry, const YamlNode& node, std::span<const Key<Target>> keys,
               Target& target) {
    std::vector<std::string_view> names;
    for (const Key<Target>& key : keys) names.push_back(key.name);
    for (const auto& [position, member] : known_entries(entry, node, names)) {
      keys[position].read(*this, *member, target);
    }
  }

  // A null value leaves the default in place.
  template <typename Value, typename Parse>
  void value(const Entry& entry, Value& target, Parse parse) {
    if (entry.value->kind == YamlNode::Kind::kNull) return;
    if (auto parsed = scalar(entry, *entry.value, parse)) target = std::move(*parsed);
  }

  // As value(), for a path, which starts at folder() if it is relative.
  template <typename Path>
  void path(const Entry& entry, Path& target) {
    value(entry, target, [this](const std::string& text) { return parse_path(text, folder_); });
  }

  // One value or a list of them, but not none: leaving a matcher's key out would widen it.
  template <typename Value, typename Parse>
  void values(const Entry& entry, std::vector<Value>& target, Parse parse) {
    const std::vector<YamlNodePtr> nodes = items(entry);
    if (nodes.empty()) refuse_no_value(entry);
    for (const YamlNodePtr& node : nodes) {
      if (auto parsed = scalar(entry, *node, parse)) target.push_back(std::move(*parsed));
    }
  }

  // The items of a list. A lone value is a list of one, and a null or {} is a list of none.
  static std::vector<YamlNodePtr> items(const Entry& entry);
  void refuse_no_value(const Entry& entry);

 private:
  template <typename Parse>
  auto scalar(const Entry& entry, const YamlNode& node, Parse parse) -> decltype(parse(node.text)) {
    if (!check_scalar(entry, node)) return std::unexpected("");
    auto parsed = parse(node.text);
    if (!parsed) refuse(entry, node, parsed.error());
    return parsed;
  }

  bool check_scalar(const Entry& entry, const YamlNode& node);
  // The known entries of `node`, each with the position of its key in `names`.
  std::vector<std::pair<std::size_t, const Entry*>> known_entries(
      const Entry& entry, const YamlNode& node, std::span<const std::string_view> names);

  std::filesystem::path folder_;
  ProblemLog* log_;
  PatternChecker patterns_;
};

}  // namespace nearfs::config
