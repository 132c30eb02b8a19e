#include "config/review/warnings.h"

#include <algorithm>
#include <string>
#include <unordered_map>
#include <vector>

#include "config/reading/reader.h"
#include "config/review/cover_index.h"
#include "config/review/futile_matchers.h"
#include "config/review/tenant_slips.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

std::vector<YamlNodePtr> items_under(const YamlNode& root, std::string_view key) {
  const Entry* entry = root.find(key);
  return entry == nullptr ? std::vector<YamlNodePtr>{} : Reader::items(*entry);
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
      warn(rule, std::string(config_->rules[rule].treatment.pin ? "pins" : "caches") +
                     " nothing: the entry of exclude" + on_line_of(*exclude_nodes_[*entry]) +
                     " matches all that it does");
    }
  }

  // A rule for excluded files may well be there for its `revalidate`.
  bool asks_to_cache(std::size_t rule) const {
    const Treatment& treatment = config_->rules[rule].treatment;
    const Entry* cache = rule_nodes_[rule]->find("cache");
    return treatment.pin ||
           (cache != nullptr && !cache->value->empty() && treatment.cache != CacheMode::kNone);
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

void find_warnings(const Config& config, const YamlNode& root, std::string_view text,
                   ProblemLog& log) {
  Review(config, root, text, log).run();
  find_tenant_slips(root, log);
}

}  // namespace nearfs::config
