// Values that are one of a few words, in any letter case, or a small number.
// Every function is thread-safe. An error is the cause, in words for the user.
#pragma once

#include <cstdint>
#include <expected>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.h"
#include "config/text.h"

namespace nearfs::config {

template <typename Value>
using Parsed = std::expected<Value, std::string>;

template <typename Value>
struct Word {
  std::string_view spelling;
  Value value;
};

// Says what was expected instead of `text`, and what it may be a misspelling of.
std::string why_not_one_of(std::string_view text, std::span<const std::string_view> spellings);

template <typename Value>
std::expected<Value, std::string> parse_word(std::string_view text,
                                             std::span<const Word<Value>> words) {
  const std::string lower = lower_case(trim(text));
  std::vector<std::string_view> spellings;
  for (const auto& [spelling, value] : words) {
    if (spelling == lower) return value;
    spellings.push_back(spelling);
  }
  return std::unexpected(why_not_one_of(text, spellings));
}

// true, yes, on, y or 1, and their opposites.
std::expected<bool, std::string> parse_bool(std::string_view text);

// The names of the eviction policies, in a config file or on the command line.
Parsed<Eviction> parse_eviction(std::string_view text);
std::string_view name_of(Eviction eviction);

// A whole number in decimal, bounds included.
Parsed<std::uint32_t> parse_number(std::string_view text, std::uint32_t least, std::uint32_t most);

}  // namespace nearfs::config
