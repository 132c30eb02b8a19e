// Finds which of many regular expressions occur in a text. Immutable once built, so any thread may
// use it.
//
// One automaton for all the expressions would have a state for each combination of their partial
// matches, and paths would keep finding new ones. So one pass looks only for the literals that
// each expression needs, and just the few expressions whose literals are there get run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <expected>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::policy {

class PatternSet {
 public:
  static constexpr std::int64_t kDefaultMemory = std::int64_t{64} << 20U;

  // The expressions are RE2's, in UTF-8. `memory` bounds the search for literals; with too little,
  // the set is slower and gives the same answers.
  static std::expected<PatternSet, std::string> compile(std::span<const std::string> regexes,
                                                        std::int64_t memory = kDefaultMemory);

  // The positions in `regexes` of those that occur in `text`, which is valid UTF-8.
  std::vector<std::size_t> find_in(std::string_view text) const;

 private:
  struct Automata;
  std::shared_ptr<Automata> automata_;  // null for an empty set
};

}  // namespace nearfs::policy
