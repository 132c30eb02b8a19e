#include "cache/base/text.h"

#include <algorithm>
#include <array>
#include <bit>
#include <climits>
#include <clocale>
#include <cstddef>
#include <cwchar>
#include <cwctype>

namespace nearfs::cache {
namespace {

// Besides the C0 and C1 controls, those that break a line or reorder the text around them.
bool is_control_character(char32_t point) {
  return point < 0x20 || (point >= 0x7f && point <= 0x9f) || (point >= 0x2028 && point <= 0x202e) ||
         (point >= 0x2066 && point <= 0x2069);
}

// The length of the character at the start of `text`, or 0 if its first byte must be escaped.
std::size_t printable_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length == 0) return is_control_character(lead) || lead == '\\' ? 0 : 1;
  if (length == 1 || length > std::min<std::size_t>(4, text.size())) return 0;

  char32_t point = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if (std::countl_one(byte) != 1) return 0;
    point = (point << 6U) | (byte & 0x3fU);
  }
  constexpr std::array<char32_t, 3> kSmallestOfLength = {0x80, 0x800, 0x10000};
  const bool is_surrogate = point >= 0xd800 && point <= 0xdfff;
  if (point < kSmallestOfLength[length - 2] || point > 0x10ffff || is_surrogate) return 0;
  return is_control_character(point) ? 0 : length;
}

}  // namespace

std::string printable(std::string_view text) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string shown;
  shown.reserve(text.size());
  while (!text.empty()) {
    const std::size_t length = printable_length(text);
    if (length == 0) {
      const auto byte = static_cast<unsigned char>(text.front());
      shown += {'\\', 'x', kDigits[byte >> 4U], kDigits[byte & 0xfU]};
    }
    shown += text.substr(0, length);
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return shown;
}

namespace {

constexpr char kCaseBit = 'a' - 'A';

bool is_ascii(char byte) { return static_cast<unsigned char>(byte) < 0x80; }
char ascii_lower(char byte) {
  return byte >= 'A' && byte <= 'Z' ? static_cast<char>(byte + kCaseBit) : byte;
}

// While it lives, this thread converts between UTF-8 and wide characters.
class Utf8Locale {
 public:
  Utf8Locale() : outer_(::uselocale(shared())) {}
  Utf8Locale(const Utf8Locale&) = delete;
  Utf8Locale& operator=(const Utf8Locale&) = delete;
  ~Utf8Locale() { ::uselocale(outer_); }

 private:
  // Null if the C library lacks it, which leaves the thread's locale as it is.
  static locale_t shared() {
    static locale_t locale = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    return locale;
  }

  locale_t outer_;
};

std::string fold_utf8(std::string_view name) {
  const Utf8Locale utf8;
  std::string folded;
  while (!name.empty()) {
    std::mbstate_t state{};
    wchar_t letter = 0;
    // NOLINTBEGIN(concurrency-mt-unsafe): they are given a state of their own
    const std::size_t length = std::mbrtowc(&letter, name.begin(), name.size(), &state);
    if (length == 0 || length > name.size()) {
      folded += name.front();
      name.remove_prefix(1);
      continue;
    }
    // Through the capital, since some have two small letters.
    letter = static_cast<wchar_t>(std::towlower(std::towupper(static_cast<wint_t>(letter))));
    std::array<char, MB_LEN_MAX> bytes{};
    folded.append(bytes.data(), std::wcrtomb(bytes.data(), letter, &state));
    // NOLINTEND(concurrency-mt-unsafe)
    name.remove_prefix(length);
  }
  return folded;
}

}  // namespace

std::string fold_case(std::string_view name) {
  if (!std::ranges::all_of(name, is_ascii)) return fold_utf8(name);
  std::string folded(name);
  std::ranges::transform(folded, folded.begin(), ascii_lower);
  return folded;
}

std::string swap_ascii_case(std::string_view name) {
  std::string swapped(name);
  for (char& byte : swapped) {
    const char lower = ascii_lower(byte);
    if (lower >= 'a' && lower <= 'z') byte = static_cast<char>(byte ^ kCaseBit);
  }
  return swapped;
}

bool differ_only_in_ascii_case(std::string_view one, std::string_view other) {
  return std::ranges::equal(one, other, {}, ascii_lower, ascii_lower);
}

}  // namespace nearfs::cache
