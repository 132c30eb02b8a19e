#include "tools/top/table.h"

#include <algorithm>
#include <clocale>
#include <cwchar>
#include <numeric>

#include "config/text.h"

namespace nearfs::tools {
namespace {

// Whatever the user's locale is, since the output is UTF-8 in any.
std::size_t cells_of(char32_t code) {
  if (code < 0x80) return 1;
  static const auto kUtf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t before = ::uselocale(kUtf8);
  const int cells = ::wcwidth(static_cast<wchar_t>(code));
  ::uselocale(before);
  return cells < 0 ? 2 : static_cast<std::size_t>(cells);
}

// The length of the longest start of `text` that takes no more than `width`.
std::size_t bytes_within(std::string_view text, std::size_t width) {
  std::size_t end = 0;
  while (end < text.size()) {
    const config::Character next = config::first_character(text.substr(end));
    if (cells_of(next.code) > width) break;
    width -= cells_of(next.code);
    end += next.length;
  }
  return end;
}

// The positions of the columns that leave the names `name_width`.
std::vector<std::size_t> columns_that_fit(const std::vector<Column>& columns, std::size_t width,
                                          std::size_t name_width) {
  std::vector<std::size_t> shown(columns.size());
  std::iota(shown.begin(), shown.end(), 0);
  std::size_t needed = name_width;
  for (const Column& column : columns) needed += 1 + column.width;
  while (needed > width && !shown.empty()) {
    const auto last = std::ranges::max_element(shown, {}, [&](auto i) { return columns[i].rank; });
    needed -= 1 + columns[*last].width;
    shown.erase(last);
  }
  return shown;
}

}  // namespace

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  while (!text.empty()) {
    const config::Character next = config::first_character(text);
    width += cells_of(next.code);
    text.remove_prefix(next.length);
  }
  return width;
}

std::string fitted(std::string_view text, std::size_t width) {
  const std::size_t whole = display_width(text);
  if (whole <= width) return std::string(text);
  constexpr std::string_view kGap = "..";
  if (width <= kGap.size()) return std::string(text.substr(0, bytes_within(text, width)));
  const std::string_view head = text.substr(0, bytes_within(text, (width - kGap.size()) / 3));
  const std::size_t tail_width = width - kGap.size() - display_width(head);
  std::string_view tail = text.substr(bytes_within(text, whole - tail_width));
  // The cut may have fallen inside a wide character.
  while (display_width(tail) > tail_width) tail.remove_prefix(config::first_character(tail).length);
  return std::string(head).append(kGap).append(tail);
}

std::vector<std::string> table_lines(const Table& table, std::size_t width, std::size_t height) {
  constexpr std::size_t kWidthOwedToNames = 24;
  if (height == 0) return {};
  const bool is_cut = table.rows.size() >= height;
  const std::size_t rows = is_cut ? height - std::min<std::size_t>(height, 2) : table.rows.size();
  std::size_t longest = table.heading.size();
  for (std::size_t i = 0; i < rows; ++i)
    longest = std::max(longest, display_width(table.rows[i][0]));
  const auto shown = columns_that_fit(table.columns, width, std::min(longest, kWidthOwedToNames));
  std::size_t name_width = width;
  for (const std::size_t i : shown) name_width -= 1 + table.columns[i].width;

  const auto line_of = [&](const std::vector<std::string>& cells) {
    std::string line = fitted(cells[0], name_width);
    line.append(name_width - display_width(line), ' ');
    for (const std::size_t i : shown) {
      const std::string cell = fitted(cells[i + 1], table.columns[i].width);
      line.append(1 + table.columns[i].width - display_width(cell), ' ').append(cell);
    }
    return line;
  };
  std::vector<std::string> headings{std::string(table.heading)};
  for (const Column& column : table.columns) headings.emplace_back(column.heading);
  std::vector<std::string> lines{line_of(headings)};
  for (std::size_t i = 0; i < rows; ++i) lines.push_back(line_of(table.rows[i]));
  if (is_cut && height > 1) {
    lines.push_back(fitted("(" + std::to_string(table.rows.size() - rows) + " more)", width));
  }
  return lines;
}

}  // namespace nearfs::tools
