// Text in columns that fit a terminal. All text is printable UTF-8. Every function is thread-safe.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::tools {

// In a terminal's cells, of which some characters take two and some none.
std::size_t display_width(std::string_view text);

// Text that is too wide loses its middle, since both ends of a path tell most.
std::string fitted(std::string_view text, std::size_t width);

struct Column {
  std::string_view heading;
  std::size_t width = 0;
  int rank = 0;  // when the columns do not all fit, the highest rank is dropped first
};

struct Table {
  std::string_view heading;                    // of the names, which get the width that is left
  std::vector<Column> columns;                 // after the names
  std::vector<std::vector<std::string>> rows;  // each is a name, and a cell for each column
};

// The headings and the rows, in at most `height` lines, of which the last says how many are
// missing.
std::vector<std::string> table_lines(const Table& table, std::size_t width, std::size_t height);

}  // namespace nearfs::tools
