#include "config/reading/words.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace nearfs::config {
namespace {

constexpr auto kEvictionWords = std::to_array<Word<Eviction>>(
    {{"adaptive", Eviction::kAdaptive}, {"clock", Eviction::kClock}, {"lru", Eviction::kLru}});

}  // namespace

std::string why_not_one_of(std::string_view text, std::span<const std::string_view> spellings) {
  const auto nearest = nearest_word(text, spellings);
  return "unknown value " + in_quotes(text) + "; " +
         (nearest ? "did you mean " + in_quotes(*nearest) + "?"
                  : "expected " + alternatives(spellings));
}

std::expected<bool, std::string> parse_bool(std::string_view text) {
  // Each word for true is followed by its opposite.
  constexpr std::array<std::string_view, 10> kWords{"true", "false", "yes", "no", "on",
                                                    "off",  "y",     "n",   "1",  "0"};
  const auto* word = std::ranges::find(kWords, lower_case(trim(text)));
  if (word != kWords.end()) return (word - kWords.begin()) % 2 == 0;
  return std::unexpected(why_not_one_of(text, std::span(kWords).first(4)));
}

Parsed<Eviction> parse_eviction(std::string_view text) {
  return parse_word<Eviction>(text, kEvictionWords);
}

std::string_view name_of(Eviction eviction) {
  return std::ranges::find(kEvictionWords, eviction, &Word<Eviction>::value)->spelling;
}

Parsed<std::uint32_t> parse_number(std::string_view text, std::uint32_t least, std::uint32_t most) {
  std::string_view digits = trim(text);
  if (digits.starts_with('+')) digits.remove_prefix(1);
  std::uint32_t number = 0;
  const char* end = std::to_address(digits.end());
  const auto [stop, error] = std::from_chars(std::to_address(digits.begin()), end, number);
  if (error == std::errc() && stop == end && number >= least && number <= most) return number;
  return std::unexpected(in_quotes(text) + " is not a whole number from " + std::to_string(least) +
                         " to " + std::to_string(most));
}

}  // namespace nearfs::config
