// A user's text, such as a file name or a rule name, which may be any bytes. Thread-safe.
#pragma once

#include <string>
#include <string_view>

namespace nearfs::cache {

// For one line of a terminal or a log: control characters, backslashes and bytes that are not UTF-8
// become \xNN.
std::string printable(std::string_view text);

// The same for all names that differ only in case. Bytes that are not UTF-8 stay as they are.
std::string fold_case(std::string_view name);
std::string swap_ascii_case(std::string_view name);
// File systems that ignore case all agree on these letters, and on no others.
bool differ_only_in_ascii_case(std::string_view one, std::string_view other);

}  // namespace nearfs::cache
