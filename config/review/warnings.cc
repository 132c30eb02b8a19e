#include "config/review/warnings.h"

#include <algorithm>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "config/reading/reader.h"
#include "config/review/cover_index.h"
#include "config/review/terms.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

// Each name is compared with each extension, so lists that nobody would write are let pass.
constexpr std::size_t kMostPairsCompared = 1000;

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

bool may_have_extension(std::string_view glob, const std::string& extension) {
  const std::string end = lower_case(literal_end_of(glob));
  const std::string wanted = "." + extension;
  // Only RE2 knows which other letters differ just in case.
  if (!is_ascii(end) || !is_ascii(wanted)) return true;
  return end.ends_with(wanted) || (end.size() < glob.size() && wanted.ends_with(end));
}

bool names_clash_with_extensions(const Matcher& matcher) {
  const std::size_t pairs = matcher.names.size() * matcher.extensions.size();
  if (pairs == 0 || pairs > kMostPairsCompared) return false;
  for (const std::string& glob : matcher.names) {
    for (const std::string& extension : matcher.extensions) {
      if (may_have_extension(glob, extension)) return false;
    }
  }
  return true;
}

// Both are habits from find and from other tools that print folders.
bool wants_a_path_that_is_not_plain(std::string_view regex) {
  if (regex.contains('|') || regex.contains("(?") || regex.contains("\\Q")) return false;
  return regex.ends_with("/$") ||
         (regex.starts_with("^\\./") && regex.find_first_of("?*{", 4) != 4);
}

std::vector<YamlNodePtr> items_under(const YamlNode& root, std::string_view key) {
  const Entry* entry = root.find(key);
  return entry == nullptr ? std::vector<YamlNodePtr>{} : Reader::items(*entry);
}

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

// Finds rules whose tenant is not in `tenants`, and is spelled much like one that is.
void find_tenant_slips(const YamlNode& root, ProblemLog& log) {
  std::vector<std::string> listed{std::string(kDefaultTenant)};
  if (const Entry* tenants = root.find("tenants")) {
    for (const Entry& tenant : tenants->value->entries) listed.push_back(tenant.key);
  }
  std::map<std::string, TextOffset> unlisted;  // each where it is first named
  for (const YamlNodePtr& rule : items_under(root, "rules")) {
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

class Review {
 public:
  Review(const Config& config, const YamlNode& root, std::string_view text, ProblemLog& log)
      : config_(&config),
        exclude_nodes_(items_under(root, "exclude")),
        rule_nodes_(items_under(root, "rules")),
        text_(text),
        log_(&log) {}

  void run() {
    for (std::size_t i = 0; i < exclude_nodes_.size(); ++i) {
      if (const auto why = why_nothing_matches(config_->exclude[i])) {
        log_->add(exclude_nodes_[i]->offset,
                  std::string("this entry of exclude matches nothing: ").append(*why));
      }
      exclude_.add(config_->exclude[i]);
    }
    for (std::size_t rule = 0; rule < rule_nodes_.size() && !log_->full(); ++rule) {
      check_name(rule);
      check_reach(rule);
      earlier_rules_.add(config_->rules[rule].match);
    }
  }

 private:
  void check_name(std::size_t rule) {
    const std::string& name = config_->rules[rule].name;
    const auto [first, is_new] = rule_named_.try_emplace(name, rule);
    if (is_new || name.empty()) return;
    log_->add(rule_nodes_[rule]->offset, "the rule" + on_line_of(*rule_nodes_[first->second]) +
                                             " is named " + in_quotes(name) + " too");
  }

  void check_reach(std::size_t rule) {
    const Matcher& match = config_->rules[rule].match;
    if (const auto why = why_nothing_matches(match)) {
      warn(rule, std::string("matches nothing: ").append(*why));
    } else if (const auto earlier = earlier_rules_.first_cover_of(match)) {
      warn(rule, "never applies: " + label(*earlier) + on_line_of(*rule_nodes_[*earlier]) +
                     " comes first and matches all that it does");
    } else if (const auto entry = exclude_.first_cover_of(match); entry && asks_to_cache(rule)) {
      warn(rule, std::string(config_->rules[rule].options.pins_anything() ? "pins" : "caches") +
                     " nothing: the entry of exclude" + on_line_of(*exclude_nodes_[*entry]) +
                     " matches all that it does");
    }
  }

  // A rule for excluded files may well be there for its `revalidate`.
  bool asks_to_cache(std::size_t rule) const {
    const RuleOptions& options = config_->rules[rule].options;
    const Entry* cache = rule_nodes_[rule]->find("cache");
    return options.pins_anything() ||
           (cache != nullptr && !cache->value->empty() && options.cache != CacheMode::kNone);
  }

  void warn(std::size_t rule, const std::string& what) {
    log_->add(rule_nodes_[rule]->offset, label(rule) + " " + what);
  }

  std::string label(std::size_t rule) const {
    const std::string& name = config_->rules[rule].name;
    return "rule " + (name.empty() ? std::to_string(rule + 1) : in_quotes(name));
  }

  std::string on_line_of(const YamlNode& node) const {
    const std::string_view before = text_.substr(0, static_cast<std::size_t>(node.offset));
    return " on line " + std::to_string(1 + std::ranges::count(before, '\n'));
  }

  const Config* config_;
  // One node for each of the config's entries and rules.
  std::vector<YamlNodePtr> exclude_nodes_;
  std::vector<YamlNodePtr> rule_nodes_;
  std::string_view text_;
  ProblemLog* log_;
  CoverIndex exclude_;
  CoverIndex earlier_rules_;
  std::unordered_map<std::string_view, std::size_t> rule_named_;
};

}  // namespace

std::optional<std::string_view> why_nothing_matches(const Matcher& matcher) {
  if (names_clash_with_extensions(matcher)) {
    return "'name' and 'extension' must both hold, and no such name has such an extension";
  }
  if (!matcher.regexes.empty() &&
      std::ranges::all_of(matcher.regexes, wants_a_path_that_is_not_plain)) {
    return "'regex' sees no path that starts with ./ or ends with /";
  }
  return std::nullopt;
}

void find_warnings(const Config& config, const YamlNode& root, std::string_view text,
                   ProblemLog& log) {
  Review(config, root, text, log).run();
  find_tenant_slips(root, log);
}

}  // namespace nearfs::config
