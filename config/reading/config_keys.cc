// The top-level keys of a config file.
#include <array>

#include "config/reading/bounds.h"
#include "config/reading/keys.h"
#include "config/text.h"
#include "config/write_mode.h"

namespace nearfs::config {
namespace {

Parsed<int> parse_version(std::string_view text) {
  if (trim(text) == "1" || trim(text) == "1.0") return 1;
  return std::unexpected("this release reads version 1, not " + in_quotes(text));
}

Parsed<Duration> parse_timeout(std::string_view text) {
  auto timeout = parse_duration(text);
  if (timeout && *timeout < std::chrono::milliseconds(10))
    return std::unexpected(in_quotes(text) + " is too short; give 10ms or more, or never");
  return timeout;
}

Parsed<Duration> parse_destage_delay(std::string_view text) {
  auto delay = parse_duration(text);
  if (delay && *delay == kNever) {
    return std::unexpected(
        "'never' would keep writes from the origin; give a duration, or use 'write: local'");
  }
  return delay;
}

// The items of `rules` or `exclude`. An empty one is a slip that would apply to every file.
std::vector<YamlNodePtr> rule_items(Reader& reader, const Entry& entry) {
  std::vector<YamlNodePtr> items = Reader::items(entry);
  if (items.size() > kMaxRules) {
    reader.refuse(entry, *items[kMaxRules],
                  "more entries than the limit of " + std::to_string(kMaxRules));
    return {};
  }
  for (const YamlNodePtr& item : items) {
    if (item->kind != YamlNode::Kind::kList && item->empty()) {
      reader.refuse(entry, *item, "an empty entry would apply to every file; remove it");
    }
  }
  return items;
}

void read_rules(Reader& reader, const Entry& entry, Config& config) {
  for (const YamlNodePtr& item : rule_items(reader, entry)) {
    config.rules.push_back(read_rule(reader, entry, *item));
  }
}

void read_exclude(Reader& reader, const Entry& entry, Config& config) {
  for (const YamlNodePtr& item : rule_items(reader, entry)) {
    config.exclude.push_back(read_matcher(reader, entry, *item));
  }
}

void read_version(Reader& reader, const Entry& entry, Config& /*config*/) {
  int version = 0;
  reader.value(entry, version, parse_version);
}

constexpr auto kTopKeys = std::to_array<Key<Config>>({
    {"version", read_version},
    {"cache", read_cache},
    {"revalidate", read_value<&Config::revalidate, parse_duration>},
    {"serve_stale", read_value<&Config::serve_stale, parse_serve_stale>},
    {"exclude", read_exclude},
    {"rules", read_rules},
    {"origin_timeout", read_value<&Config::origin_timeout, parse_timeout>},
    {"write", read_value<&Config::write, parse_write_mode>},
    {"destage_delay", read_value<&Config::destage_delay, parse_destage_delay>},
    {"mounts", read_mounts},
    {"tenants", read_tenants},
    {"monitoring", read_monitoring},
    {"shared", read_shared},
});

}  // namespace

Config read_config(Reader& reader, const YamlNodePtr& root) {
  Config config;
  reader.mapping<Config>({.value = root}, *root, kTopKeys, config);
  if (const Entry* rules = root->find("rules"))
    add_tenants_of_rules(reader, *rules, config.tenants);
  return config;
}

}  // namespace nearfs::config
