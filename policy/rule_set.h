// Decides how a file is treated, from a config's `exclude` list and rules.
// Immutable once built, so any thread may use it.
#pragma once

#include <cstdint>
#include <expected>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.h"
#include "policy/caller.h"

namespace nearfs::policy {

struct Subject {
  std::string_view path;  // from the mount's root, without a leading slash; any bytes
  std::uint64_t size = 0;
  Caller* caller = nullptr;  // null outside an open: what asks about the caller does not match
};

struct Decision {
  // An excluded open reads what is cached, but admits nothing and counts as no use.
  bool excluded = false;
  std::optional<std::size_t> rule;  // the first that matches, by its place in the config
  bool by_caller = false;           // that rule asks who opens the file
  config::RuleOptions options;      // of that rule, whether excluded or not
  config::Duration revalidate{};    // the rule's, or else the config's
  config::Duration serve_stale{};   // likewise
  config::WriteMode write{};        // likewise
};

class RuleSet {
 public:
  static std::expected<std::shared_ptr<const RuleSet>, std::string> compile(
      const config::Config& config);
  ~RuleSet();

  Decision decide(const Subject& subject) const;

  // Whether some caller could get another rule than `subject` gets without one.
  bool rule_depends_on_caller(Subject subject) const;
  // Whether a rule that asks about the caller and pins could match `subject` for some caller.
  bool some_caller_could_pin(const Subject& subject) const;
  // The rules' size limits cut sizes into bands. Two sizes of one band get the same decision.
  std::size_t size_band(std::uint64_t size) const;
  // Every file that a rule pins, whole or in part, whoever opens it, is at or below one of these.
  const std::vector<std::string>& pin_roots() const;
  // What it was compiled from.
  const config::Config& config() const;

  // False if every subject is treated as with no config, so that its path need not be worked out.
  bool has_rules() const;
  // False if every subject gets the same `revalidate` and `serve_stale`.
  bool revalidate_varies() const;
  // Whether any subject can get `write: deferred`.
  bool may_defer() const;

 private:
  struct Compiled;
  explicit RuleSet(std::unique_ptr<Compiled> compiled);

  std::unique_ptr<Compiled> compiled_;
};

}  // namespace nearfs::policy
