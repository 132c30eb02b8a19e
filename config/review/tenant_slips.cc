#include "config/review/tenant_slips.h"

#include <algorithm>
#include <map>

#include "config/reading/reader.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

// team1 and team2 are two of a series.
bool differ_in_number_only(std::string one, std::string other) {
  const auto is_digit = [](char letter) { return letter >= '0' && letter <= '9'; };
  std::erase_if(one, is_digit);
  std::erase_if(other, is_digit);
  return one == other;
}

bool is_slip_for(const std::string& name, const std::string& listed) {
  if (differ_in_number_only(name, listed)) return false;
  const std::string lower = lower_case(listed);
  const std::size_t allowed = listed.size() < 3 ? 0 : 1 + (listed.size() / 8);
  return edit_distance(lower_case(name), lower) <= allowed ||
         (name.size() == 2 && std::ranges::is_permutation(name, listed));
}

}  // namespace

void find_tenant_slips(const YamlNode& root, ProblemLog& log) {
  const Entry* rules = root.find("rules");
  if (rules == nullptr) return;
  std::vector<std::string> listed{std::string(kDefaultTenant)};
  if (const Entry* tenants = root.find("tenants")) {
    for (const Entry& tenant : tenants->value->entries) listed.push_back(tenant.key);
  }
  std::map<std::string, TextOffset> unlisted;  // each where it is first named
  for (const YamlNodePtr& rule : Reader::items(*rules)) {
    const Entry* entry = rule->find("tenant");
    if (entry == nullptr || entry->value->empty()) continue;
    if (std::ranges::count(listed, entry->value->text) == 0) {
      unlisted.try_emplace(entry->value->text, entry->value->offset);
    }
  }
  for (const auto& use : unlisted) {
    const auto meant = std::ranges::find_if(
        listed, [&](const std::string& known) { return is_slip_for(use.first, known); });
    if (meant == listed.end()) continue;
    log.add(use.second, "the tenant " + in_quotes(use.first) +
                            " is not in 'tenants', and so gets the defaults; did you mean " +
                            in_quotes(*meant) + "?");
  }
}

}  // namespace nearfs::config
