#include "tools/reports/wording.h"

#include <array>
#include <utility>

#include "cache/base/text.h"

namespace nearfs::tools {

std::string count_text(std::uint64_t count, std::string_view noun) {
  return std::to_string(count) + " " + std::string(noun) + (count == 1 ? "" : "s");
}

std::string percent_text(std::uint64_t part, std::uint64_t whole) {
  if (part >= whole) return "100%";
  const auto percent = 100 * static_cast<long double>(part) / static_cast<long double>(whole);
  return std::to_string(static_cast<int>(percent)) + "%";
}

std::string ratio_text(std::optional<double> ratio) {
  constexpr double kRoundingError = 1e-9;  // or 0.57 would be 56%
  return ratio ? std::to_string(static_cast<int>((100 * *ratio) + kRoundingError)) + "%" : "-";
}

std::string duration_text(config::Duration duration) {
  namespace chrono = std::chrono;
  constexpr std::array<std::pair<config::Duration, const char*>, 7> kUnits{{
      {chrono::days(1), "d"},
      {chrono::hours(1), "h"},
      {chrono::minutes(1), "m"},
      {chrono::seconds(1), "s"},
      {chrono::milliseconds(1), "ms"},
      {chrono::microseconds(1), "us"},
      {chrono::nanoseconds(1), "ns"},
  }};
  if (duration == config::kNever) return "never";
  std::string text;
  for (const auto& [unit, name] : kUnits) {
    if (duration >= unit) text += std::to_string(duration / unit) + name;
    duration %= unit;
  }
  return text.empty() ? "0s" : text;
}

std::string printable_pattern(std::string_view text) {
  std::string shown;
  for (std::size_t end = text.find('\\'); end != std::string_view::npos; end = text.find('\\')) {
    shown += cache::printable(text.substr(0, end)) + '\\';
    text.remove_prefix(end + 1);
  }
  return shown + cache::printable(text);
}

}  // namespace nearfs::tools
