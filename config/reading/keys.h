// Reads each part of a config file. The keys of a part are a table in its own *_keys.cc.
// As thread-safe as the Reader that it is given.
#pragma once

#include "config/config.h"
#include "config/reading/reader.h"
#include "config/reading/words.h"

namespace nearfs::config {

Config read_config(Reader& reader, const YamlNodePtr& root);

// Each reads the top-level key of its name.
void read_cache(Reader& reader, const Entry& entry, Config& config);
void read_monitoring(Reader& reader, const Entry& entry, Config& config);
void read_mounts(Reader& reader, const Entry& entry, Config& config);
void read_shared(Reader& reader, const Entry& entry, Config& config);
void read_tenants(Reader& reader, const Entry& entry, Config& config);

// `node` is one of the entry's items.
Rule read_rule(Reader& reader, const Entry& entry, const YamlNode& node);
// A rule's `match`, or an entry of `exclude`. `node` is the entry's value or one of its items.
Matcher read_matcher(Reader& reader, const Entry& entry, const YamlNode& node);
// Adds those that `tenants` lacks, with the defaults. `rules` is the entry of that key.
void add_tenants_of_rules(Reader& reader, const Entry& rules, std::vector<Tenant>& tenants);

Parsed<std::string> parse_tenant_name(const std::string& text);
Parsed<std::string> parse_namespace(const std::string& text);

// The Key::read of a key that has a single value.
template <auto Member, auto Parse, typename Target>
void read_value(Reader& reader, const Entry& entry, Target& target) {
  reader.value(entry, target.*Member, Parse);
}

}  // namespace nearfs::config
