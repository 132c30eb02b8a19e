// The entries of `tenants`, and the tenants that rules name.
#include <algorithm>
#include <array>
#include <charconv>

#include "config/reading/keys.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

constexpr std::size_t kLongestTenantName = 64;

Parsed<std::uint32_t> parse_tenant_shares(std::string_view text) {
  return parse_number(text, 1, 1'000'000);
}

Parsed<std::uint32_t> parse_iops(std::string_view text) {
  // Elsewhere 0 often stands for no limit.
  if (trim(text) == "0") return std::unexpected("0 would allow no I/O; leave the key out");
  return parse_number(text, 1, 1'000'000'000);
}

Parsed<double> parse_hit_ratio(std::string_view text) {
  std::string_view digits = trim(text);
  const bool is_percent = digits.ends_with('%');
  if (is_percent) digits = trim(digits.substr(0, digits.size() - 1));
  double ratio = 0;
  const char* end = std::to_address(digits.end());
  const auto [stop, error] =
      std::from_chars(std::to_address(digits.begin()), end, ratio, std::chars_format::fixed);
  if (is_percent) ratio /= 100;
  if (error == std::errc() && stop == end && ratio > 0 && ratio <= 1) return ratio;
  return std::unexpected(in_quotes(text) +
                         " is not a ratio above 0 and up to 1; write it as 0.95 or 95%");
}

constexpr auto kTenantKeys = std::to_array<Key<Tenant>>({
    {"shares", read_value<&Tenant::shares, parse_tenant_shares>},
    {"target_hit_ratio", read_value<&Tenant::target_hit_ratio, parse_hit_ratio>},
    {"max_iops", read_value<&Tenant::max_iops, parse_iops>},
});

// `name` is not among `tenants`.
Parsed<void> check_room_for_tenant(const std::vector<Tenant>& tenants, const std::string& name) {
  if (name == kDefaultTenant) return {};
  const auto has_default = std::ranges::count(tenants, kDefaultTenant, &Tenant::name) > 0;
  if (tenants.size() + (has_default ? 0 : 1) >= kMaxTenants) {
    return std::unexpected("more tenants than the limit of " + std::to_string(kMaxTenants) +
                           ", which counts 'default'");
  }
  const auto twin = std::ranges::find(tenants, tenant_key(name),
                                      [](const Tenant& tenant) { return tenant_key(tenant.name); });
  if (twin == tenants.end()) return {};
  return std::unexpected(in_quotes(name) + " and " + in_quotes(twin->name) +
                         " happen to have the same hash; rename one of them");
}

}  // namespace

Parsed<std::string> parse_tenant_name(const std::string& text) {
  const auto bad = [&](const std::string& why) {
    return std::unexpected("bad tenant name " + in_quotes(text) + ": " + why);
  };
  if (text.empty()) return bad("it is empty");
  if (text.size() > kLongestTenantName) {
    return bad("it is longer than the limit of " + std::to_string(kLongestTenantName) + " bytes");
  }
  if (trim(text) != text) return bad("it has a space at one end");
  if (escape_controls(text) != text) return bad("it has a control character in it");
  // The name is also a key in control messages, where "$bytes" has a meaning of its own.
  if (text.starts_with('$')) return bad("variables are not expanded; leave out the $");
  return text;
}

void read_tenants(Reader& reader, const Entry& entry, Config& config) {
  if (entry.value->kind != YamlNode::Kind::kMapping && !entry.value->empty()) {
    reader.refuse(entry, *entry.value, "expected a name for each, as in 'db: {shares: 3000}'");
  }
  std::vector<Tenant>& tenants = config.tenants;
  for (const Entry& member : entry.value->entries) {
    Parsed<std::string> name = parse_tenant_name(member.key);
    const Parsed<void> room =
        name ? check_room_for_tenant(tenants, *name) : std::unexpected(name.error());
    if (!room) {
      reader.refuse(entry, YamlNode{.offset = member.offset}, room.error());
      continue;
    }
    tenants.push_back({.name = std::move(*name)});
    reader.mapping<Tenant>(member, *member.value, kTenantKeys, tenants.back());
  }
}

void add_tenants_of_rules(Reader& reader, const Entry& rules, std::vector<Tenant>& tenants) {
  for (const YamlNodePtr& rule : Reader::items(rules)) {
    const Entry* entry = rule->find("tenant");
    if (entry == nullptr || entry->value->kind != YamlNode::Kind::kScalar) continue;
    const std::string& name = entry->value->text;
    const bool is_known =
        name == kDefaultTenant || std::ranges::count(tenants, name, &Tenant::name) > 0;
    if (is_known || !parse_tenant_name(name)) continue;  // a bad name is refused with its rule
    if (const Parsed<void> room = check_room_for_tenant(tenants, name)) {
      tenants.push_back({.name = name});
    } else {
      reader.refuse(*entry, *entry->value, room.error());
    }
  }
}

}  // namespace nearfs::config
