#include "policy/matching/pattern_set.h"

#include <re2/filtered_re2.h>
#include <re2/re2.h>
#include <re2/set.h>

#include <numeric>
#include <optional>

#include "config/text.h"

namespace nearfs::policy {
namespace {

std::optional<RE2::Set> compile_literals(const std::vector<std::string>& literals,
                                         std::int64_t memory) {
  RE2::Options options(RE2::Quiet);
  options.set_literal(true);
  options.set_case_sensitive(false);  // FilteredRE2 gives its literals in lower case
  options.set_max_mem(memory);
  RE2::Set set(options, RE2::UNANCHORED);
  for (const std::string& literal : literals) {
    if (set.Add(literal, nullptr) < 0) return std::nullopt;
  }
  if (!set.Compile()) return std::nullopt;
  return set;
}

}  // namespace

struct PatternSet::Automata {
  // A single character is in too many paths to rule anything out.
  static constexpr int kShortestLiteral = 2;

  std::vector<int> candidates(re2::StringPiece text) const {
    std::vector<int> found;
    RE2::Set::ErrorInfo error{RE2::Set::kNoError};
    std::vector<int> indices;
    if (literals && (literals->Match(text, &found, &error) || error.kind == RE2::Set::kNoError)) {
      regexes.AllPotentials(found, &indices);
      return indices;
    }
    // A set has only a DFA, which can run out of memory. A lone RE2 falls back on its NFA.
    indices.resize(static_cast<std::size_t>(regexes.NumRegexps()));
    std::iota(indices.begin(), indices.end(), 0);
    return indices;
  }

  re2::FilteredRE2 regexes{kShortestLiteral};
  std::optional<RE2::Set> literals;  // unset if there are none, or they do not fit
};

std::expected<PatternSet, std::string> PatternSet::compile(std::span<const std::string> regexes,
                                                           std::int64_t memory) {
  PatternSet set;
  if (regexes.empty()) return set;
  set.automata_ = std::make_shared<Automata>();
  for (const std::string& regex : regexes) {
    int index = 0;
    if (set.automata_->regexes.Add(regex, RE2::Quiet, &index) != RE2::NoError) {
      return std::unexpected("bad regex " + config::in_quotes(regex) + ": " +
                             RE2(regex, RE2::Quiet).error());
    }
  }
  std::vector<std::string> literals;
  set.automata_->regexes.Compile(&literals);
  if (!literals.empty()) set.automata_->literals = compile_literals(literals, memory);
  return set;
}

std::vector<std::size_t> PatternSet::find_in(std::string_view text) const {
  std::vector<std::size_t> found;
  if (!automata_) return found;
  const re2::StringPiece piece(text.data(), text.size());
  for (const int index : automata_->candidates(piece)) {
    if (RE2::PartialMatch(piece, automata_->regexes.GetRE2(index))) {
      found.push_back(static_cast<std::size_t>(index));
    }
  }
  return found;
}

}  // namespace nearfs::policy
