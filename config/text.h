// Helpers for text that people wrote, which may not be UTF-8. Every function is thread-safe.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace nearfs::config {

struct Character {
  char32_t code = 0;
  std::size_t length = 1;  // in bytes
  bool valid = true;       // if false, `code` is a byte that starts no UTF-8 sequence
};

// `text` is not empty.
Character first_character(std::string_view text);
void append_utf8(std::string& text, char32_t code);

// Valid UTF-8 stays as it is, and any other byte becomes the Latin-1 character of its value.
std::string as_utf8(std::string_view bytes);

// Changes ASCII letters only.
std::string lower_case(std::string_view text);
// Also drops the no-break spaces that come with text pasted from a document.
std::string_view trim(std::string_view text);

// In single quotes, and cut short if it is long.
std::string in_quotes(std::string_view text);
// Control characters and bytes that are not UTF-8 become \xNN.
std::string escape_controls(std::string_view text);

// "a, b or c"
std::string alternatives(std::span<const std::string_view> words);
// Insertions, deletions, substitutions and swaps of neighbours count one each.
std::size_t edit_distance(std::string_view from, std::string_view to);
// The word that `text` is most likely a misspelling of, if any is close.
std::optional<std::string_view> nearest_word(std::string_view text,
                                             std::span<const std::string_view> words);

}  // namespace nearfs::config
