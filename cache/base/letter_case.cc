#include "cache/base/letter_case.h"

#include <algorithm>
#include <array>
#include <climits>
#include <clocale>
#include <cwchar>
#include <cwctype>

namespace nearfs::cache {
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
