#include "config/text.h"

#include <algorithm>
#include <array>
#include <vector>

namespace nearfs::config {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector cost(from.size() + 1, std::vector<std::size_t>(to.size() + 1));
  for (std::size_t i = 0; i <= from.size(); ++i) {
    for (std::size_t j = 0; j <= to.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                             cost[i - 1][j - 1] + (from[i - 1] == to[j - 1] ? 0U : 1U)});
      if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost.back().back();
}

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {.code = lead};
  const Character stray{.code = lead, .valid = false};
  if (lead < 0xC2 || lead > 0xF4) return stray;

  const std::size_t length = 2U + (lead >= 0xE0 ? 1U : 0U) + (lead >= 0xF0 ? 1U : 0U);
  if (text.size() < length) return stray;
  char32_t code = lead & (0x7FU >> length);
  for (const char next : text.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if ((byte & 0xC0U) != 0x80) return stray;
    code = (code << 6U) | (byte & 0x3FU);
  }
  constexpr std::array<char32_t, 5> kLeastOfLength{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  if (code < kLeastOfLength.at(length) || code > 0x10FFFF || surrogate) return stray;
  return {.code = code, .length = length};
}

void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  unsigned trailing = 1U + (code >= 0x800 ? 1U : 0U) + (code >= 0x10000 ? 1U : 0U);
  text += static_cast<char>((0xFF80U >> trailing) | (code >> (6 * trailing)));
  while (trailing-- > 0) text += static_cast<char>(0x80U | ((code >> (6 * trailing)) & 0x3FU));
}

std::string as_utf8(std::string_view bytes) {
  if (std::ranges::all_of(bytes, [](unsigned char byte) { return byte < 0x80; })) {
    return std::string(bytes);
  }
  std::string text;
  while (!bytes.empty()) {
    const Character character = first_character(bytes);
    append_utf8(text, character.code);
    bytes.remove_prefix(character.length);
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 6> kSpaces{" ", "\t", "\r", "\n", "\u00A0", "\u202F"};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string in_quotes(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  std::size_t end = 0;
  while (end < text.size() && end < kLongest) end += first_character(text.substr(end)).length;
  return "'" + std::string(text.substr(0, end)) + (end < text.size() ? "...'" : "'");
}

std::string escape_controls(std::string_view text) {
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string escaped;
  while (!text.empty()) {
    const auto [code, length, valid] = first_character(text);
    if (valid && code >= 0x20 && (code < 0x7F || code > 0x9F)) {
      escaped += text.substr(0, length);
    } else {
      for (const char raw : text.substr(0, length)) {
        const auto byte = static_cast<unsigned char>(raw);
        escaped += {'\\', 'x', kHex[byte / 16U], kHex[byte % 16U]};
      }
    }
    text.remove_prefix(length);
  }
  return escaped;
}

std::string alternatives(std::span<const std::string_view> words) {
  std::string list;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (i > 0) list += i + 1 == words.size() ? " or " : ", ";
    list += words[i];
  }
  return list;
}

std::optional<std::string_view> nearest_word(std::string_view text,
                                             std::span<const std::string_view> words) {
  const std::string lower = lower_case(text);
  std::optional<std::string_view> nearest;
  std::size_t least = std::string_view::npos;
  for (const std::string_view word : words) {
    if (lower.size() > 3 * word.size()) continue;
    const std::size_t distance = edit_distance(lower, word);
    const bool shares_stem =
        lower.size() >= 3 && (word.starts_with(lower) || lower.starts_with(word));
    if (distance < least && (shares_stem || distance <= (word.size() + 2) / 3)) {
      least = distance;
      nearest = word;
    }
  }
  return nearest;
}

}  // namespace nearfs::config
