// The entries of `tenants`, and the tenants that rules name.
#pragma once

#include <string>
#include <vector>

#include "config/config.h"
#include "config/reading/reader.h"
#include "config/reading/words.h"

namespace nearfs::config {

Parsed<std::string> parse_tenant_name(const std::string& text);

std::vector<Tenant> read_tenants(Reader& reader, const Entry& entry);

// Adds those that `tenants` lacks, with the defaults. `rules` is the entry of that key.
void add_tenants_of_rules(Reader& reader, const Entry& rules, std::vector<Tenant>& tenants);

}  // namespace nearfs::config
