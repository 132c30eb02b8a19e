#include "policy/rule_set.h"

#include <algorithm>
#include <bitset>
#include <cstddef>
#include <limits>
#include <span>
#include <utility>

#include "policy/matching/bit_set.h"
#include "policy/matching/key_index.h"

namespace nearfs::policy {
namespace {

// Finds the first of a list of matchers that holds for a subject.
// Immutable once built, so any thread may use it.
class MatcherList {
 public:
  static std::expected<MatcherList, std::string> build(std::span<const config::Matcher> matchers) {
    constexpr config::ByteSize kUnbounded{std::numeric_limits<std::uint64_t>::max()};
    MatcherList list;
    list.all_ = BitSet(matchers.size());
    for (const config::Matcher& matcher : matchers) {
      list.all_.insert(list.sizes_.size());
      list.sizes_.push_back({.least = matcher.min_size.value_or(config::ByteSize{}).bytes,
                             .most = matcher.max_size.value_or(kUnbounded).bytes});
    }
    for (std::size_t key = 0; key < kMatchKeys; ++key) {
      auto index = KeyIndex::build(static_cast<MatchKey>(key), matchers);
      if (!index) return std::unexpected(index.error());
      list.keys_.push_back(std::move(*index));
    }
    return list;
  }

  // A key is tested only on reaching a matcher that sets it and whose cheaper keys all hold.
  std::optional<std::size_t> first_match(const Subject& subject) const {
    // Testing a key for one matcher tests it for all, and strikes out those that it fails.
    BitSet left = all_;
    std::bitset<kMatchKeys> tested;
    const auto holds = [&](std::size_t matcher) {
      if (subject.size < sizes_[matcher].least || subject.size > sizes_[matcher].most) return false;
      for (std::size_t key = 0; key < kMatchKeys; ++key) {
        if (tested[key] || !keys_[key].is_set_in(matcher)) continue;
        tested[key] = true;
        left.intersect(keys_[key].passing(subject));
        if (!left.contains(matcher)) return false;
      }
      return true;
    };
    auto matcher = left.first_from(0);
    while (matcher && !holds(*matcher)) matcher = left.first_from(*matcher + 1);
    return matcher;
  }

  bool empty() const { return sizes_.empty(); }

 private:
  struct SizeRange {
    std::uint64_t least = 0;
    std::uint64_t most = 0;
  };

  BitSet all_;
  std::vector<SizeRange> sizes_;  // one for each matcher
  std::vector<KeyIndex> keys_;    // one for each MatchKey
};

// Matches nothing, and notes whether a rule wanted to know.
class UnknownCaller final : public Caller {
 public:
  uid_t user() override { return asked(static_cast<uid_t>(-1)); }
  const std::vector<gid_t>& groups() override { return asked(no_groups_); }
  const std::string& executable() override { return asked(no_name_); }
  const std::string& command() override { return asked(no_name_); }
  const std::vector<std::string>& cgroups() override { return asked(no_cgroups_); }

  bool was_asked() const { return was_asked_; }

 private:
  template <typename T>
  const T& asked(const T& answer) {
    was_asked_ = true;
    return answer;  // NOLINT(bugprone-return-const-ref-from-parameter): used at once, or a member
  }

  bool was_asked_ = false;
  const std::vector<gid_t> no_groups_;
  const std::string no_name_;
  const std::vector<std::string> no_cgroups_;
};

// The folders at the start of an anchored glob that have no wildcard. "" if it can match anywhere.
std::string fixed_start_of(std::string_view glob) {
  if (glob.ends_with('/')) glob.remove_suffix(1);
  if (!glob.contains('/') || glob.contains("//")) return "";
  while (glob.starts_with("./")) glob.remove_prefix(2);
  if (glob.starts_with('/')) glob.remove_prefix(1);
  // A byte that is not ASCII may stand for its Latin-1 character, and so is not fixed either.
  const auto* const loose = std::ranges::find_if(glob, [](char letter) {
    return std::string_view("*?[\\").contains(letter) || static_cast<unsigned char>(letter) > 127;
  });
  if (loose == glob.end()) return std::string(glob);
  const std::size_t slash = glob.rfind('/', static_cast<std::size_t>(loose - glob.begin()));
  return std::string(glob.substr(0, slash == std::string_view::npos ? 0 : slash));
}

std::vector<std::string> pin_roots_of(const config::Config& config) {
  std::vector<std::string> starts;
  for (const config::Rule& rule : config.rules) {
    const config::Matcher& match = rule.match;
    if (!rule.options.pins_anything() || match.asks_about_caller()) continue;
    if (match.paths.empty()) starts.emplace_back();
    for (const std::string& glob : match.paths) starts.push_back(fixed_start_of(glob));
  }
  return starts;
}

std::vector<config::Matcher> caller_pins_of(const config::Config& config) {
  std::vector<config::Matcher> matchers;
  for (const config::Rule& rule : config.rules) {
    const config::Matcher& match = rule.match;
    if (!rule.options.pins_anything() || !match.asks_about_caller()) continue;
    matchers.push_back({match.paths, match.names, match.extensions, match.regexes, match.min_size,
                        match.max_size});
  }
  return matchers;
}

// The first size of each band but the lowest, in order.
std::vector<std::uint64_t> size_bounds_of(const std::vector<config::Matcher>& rules,
                                          const std::vector<config::Matcher>& exclude) {
  std::vector<std::uint64_t> bounds;
  for (const auto* const matchers : {&rules, &exclude}) {
    for (const config::Matcher& matcher : *matchers) {
      if (matcher.min_size) bounds.push_back(matcher.min_size->bytes);
      if (matcher.max_size) bounds.push_back(matcher.max_size->bytes + 1);
    }
  }
  std::ranges::sort(bounds);
  return bounds;
}

}  // namespace

struct RuleSet::Compiled {
  config::Config config;
  std::vector<std::uint64_t> size_bounds;
  std::vector<std::string> pin_roots;
  MatcherList exclude;
  MatcherList rules;
  MatcherList caller_pins;  // without what they ask about the caller
  bool revalidate_varies = false;
};

std::expected<std::shared_ptr<const RuleSet>, std::string> RuleSet::compile(
    const config::Config& config) {
  auto compiled = std::make_unique<Compiled>();
  compiled->config = config;
  compiled->pin_roots = pin_roots_of(config);
  std::vector<config::Matcher> matchers;
  for (const config::Rule& rule : config.rules) {
    matchers.push_back(rule.match);
    if (rule.options.revalidate.value_or(config.revalidate) != config.revalidate ||
        rule.options.serve_stale.value_or(config.serve_stale) != config.serve_stale) {
      compiled->revalidate_varies = true;
    }
  }
  compiled->size_bounds = size_bounds_of(matchers, config.exclude);

  auto exclude = MatcherList::build(config.exclude);
  if (!exclude) return std::unexpected("exclude: " + exclude.error());
  compiled->exclude = std::move(*exclude);
  auto rules = MatcherList::build(matchers);
  if (!rules) return std::unexpected("rules: " + rules.error());
  compiled->rules = std::move(*rules);
  auto caller_pins = MatcherList::build(caller_pins_of(config));
  if (!caller_pins) return std::unexpected("rules: " + caller_pins.error());
  compiled->caller_pins = std::move(*caller_pins);
  return std::shared_ptr<const RuleSet>(new RuleSet(std::move(compiled)));
}

RuleSet::RuleSet(std::unique_ptr<Compiled> compiled) : compiled_(std::move(compiled)) {}
RuleSet::~RuleSet() = default;

Decision RuleSet::decide(const Subject& subject) const {
  Decision decision;
  decision.excluded = compiled_->exclude.first_match(subject).has_value();
  decision.rule = compiled_->rules.first_match(subject);
  if (decision.rule) {
    const config::Rule& rule = compiled_->config.rules[*decision.rule];
    decision.options = rule.options;
    decision.by_caller = rule.match.asks_about_caller();
  }
  decision.revalidate = decision.options.revalidate.value_or(compiled_->config.revalidate);
  decision.serve_stale = decision.options.serve_stale.value_or(compiled_->config.serve_stale);
  decision.write = decision.options.write.value_or(compiled_->config.write);
  return decision;
}

bool RuleSet::rule_depends_on_caller(Subject subject) const {
  UnknownCaller caller;
  subject.caller = &caller;
  compiled_->rules.first_match(subject);
  return caller.was_asked();
}

bool RuleSet::some_caller_could_pin(const Subject& subject) const {
  return compiled_->caller_pins.first_match(subject).has_value();
}

std::size_t RuleSet::size_band(std::uint64_t size) const {
  const std::vector<std::uint64_t>& bounds = compiled_->size_bounds;
  return static_cast<std::size_t>(std::ranges::upper_bound(bounds, size) - bounds.begin());
}

const std::vector<std::string>& RuleSet::pin_roots() const { return compiled_->pin_roots; }

const config::Config& RuleSet::config() const { return compiled_->config; }

bool RuleSet::has_rules() const {
  return !compiled_->exclude.empty() || !compiled_->rules.empty() ||
         compiled_->config.write != config::WriteMode::kThrough;
}

bool RuleSet::may_defer() const {
  return compiled_->config.write == config::WriteMode::kDeferred ||
         std::ranges::any_of(compiled_->config.rules, [](const config::Rule& rule) {
           return rule.options.write == config::WriteMode::kDeferred;
         });
}

bool RuleSet::revalidate_varies() const { return compiled_->revalidate_varies; }

}  // namespace nearfs::policy
