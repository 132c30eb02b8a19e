#include "config/units.h"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "config/text.h"

namespace nearfs::config {
namespace {

using Wide = __uint128_t;

// Kept as a fraction, so that 0.1GB is exactly 100,000,000 bytes.
struct Decimal {
  std::uint64_t digits = 0;
  std::uint64_t scale = 1;

  Wide times(std::uint64_t factor) const { return Wide{digits} * factor / scale; }
};

struct Quantity {
  Decimal number;
  std::string unit;  // lower case
};

// Takes one number and its unit off the front of `text`. An error completes "'TEXT' ...".
std::expected<Quantity, std::string> take_quantity(std::string_view& text,
                                                   std::string_view example) {
  if (text.starts_with('-')) return std::unexpected("is negative");
  if (text.starts_with('+')) text.remove_prefix(1);
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789.,"));
  if (number.find_first_not_of(".,") == std::string_view::npos ||
      std::ranges::count(number, '.') > 1) {
    return std::unexpected("is not " + std::string(example));
  }
  if (number.contains(',')) {
    return std::unexpected(
        "is ambiguous, as a comma may mark decimals or thousands; write 1.5 or 1500");
  }

  Quantity quantity;
  Decimal& decimal = quantity.number;
  constexpr std::uint64_t kFull = std::numeric_limits<std::uint64_t>::max() / 10;
  bool in_fraction = false;
  for (const char digit : number) {
    if (digit == '.') {
      in_fraction = true;
    } else if (decimal.digits < kFull && decimal.scale < kFull) {
      decimal.digits = decimal.digits * 10 + static_cast<std::uint64_t>(digit - '0');
      if (in_fraction) decimal.scale *= 10;
    } else if (!in_fraction) {
      return std::unexpected("is too large");
    }
  }

  text.remove_prefix(number.size());
  const std::string_view unit = text.substr(0, text.find_first_of("0123456789"));
  quantity.unit = lower_case(trim(unit));
  text.remove_prefix(unit.size());
  return quantity;
}

std::optional<std::uint64_t> bytes_in_unit(std::string_view unit) {
  if (unit == "b" || unit == "byte" || unit == "bytes") return 1;
  const std::size_t power = std::string_view("kmgtpe").find(unit.front());
  const std::string_view suffix = unit.substr(1);
  const bool binary = suffix.empty() || suffix == "i" || suffix == "ib";
  if (power == std::string_view::npos || (!binary && suffix != "b")) return std::nullopt;
  std::uint64_t bytes = 1;
  for (std::size_t i = 0; i <= power; ++i) bytes *= binary ? 1024 : 1000;
  return bytes;
}

std::optional<Duration> time_in_unit(std::string_view unit) {
  struct TimeUnit {
    std::array<std::string_view, 5> names;
    Duration length;
  };
  static constexpr std::array<TimeUnit, 8> kUnits{{
      {{"ns", "nanosecond", "nanoseconds"}, std::chrono::nanoseconds(1)},
      {{"us", "\u00B5s", "\u03BCs", "microsecond", "microseconds"}, std::chrono::microseconds(1)},
      {{"ms", "msec", "millisecond", "milliseconds"}, std::chrono::milliseconds(1)},
      {{"s", "sec", "secs", "second", "seconds"}, std::chrono::seconds(1)},
      {{"m", "min", "mins", "minute", "minutes"}, std::chrono::minutes(1)},
      {{"h", "hr", "hrs", "hour", "hours"}, std::chrono::hours(1)},
      {{"d", "day", "days"}, std::chrono::days(1)},
      {{"w", "week", "weeks"}, std::chrono::weeks(1)},
  }};
  for (const auto& [names, length] : kUnits) {
    if (std::ranges::find(names, unit) != names.end()) return length;
  }
  return std::nullopt;
}

std::unexpected<std::string> refuse_text(std::string_view text, const std::string& why) {
  return std::unexpected(in_quotes(text) + " " + why);
}

}  // namespace

ByteSize resolve(const DiskAmount& amount, ByteSize disk) {
  if (const auto* size = std::get_if<ByteSize>(&amount)) return *size;
  const long double percent = std::clamp(std::get<Percent>(amount).value, 0.0, 100.0);
  const long double bytes = static_cast<long double>(disk.bytes) * percent / 100;
  if (bytes >= static_cast<long double>(disk.bytes)) return disk;
  return {static_cast<std::uint64_t>(bytes)};
}

std::expected<ByteSize, std::string> parse_size(std::string_view text) {
  const std::string example = "a size such as 512MiB or 1.5GB";
  std::string_view rest = trim(text);
  const auto quantity = take_quantity(rest, example);
  if (!quantity) return refuse_text(text, quantity.error());
  if (!rest.empty() || quantity->unit == "%") return refuse_text(text, "is not " + example);
  if (quantity->unit.empty()) {
    if (quantity->number.digits == 0) return ByteSize{};
    return refuse_text(text, "has no unit; add B, KiB, MiB, GiB or TiB");
  }
  const auto unit = bytes_in_unit(quantity->unit);
  if (!unit) {
    return refuse_text(text, "has an unknown unit; use B, KiB, MiB, GiB, TiB or kB, MB, GB, TB");
  }
  // File sizes are signed, so nothing larger exists.
  const Wide bytes = quantity->number.times(*unit);
  if (bytes > std::numeric_limits<std::int64_t>::max()) return refuse_text(text, "is too large");
  return ByteSize{static_cast<std::uint64_t>(bytes)};
}

std::expected<DiskAmount, std::string> parse_disk_amount(std::string_view text) {
  std::string_view rest = trim(text);
  if (!rest.ends_with('%')) {
    const auto size = parse_size(text);
    if (!size) return std::unexpected(size.error());
    return *size;
  }
  const std::string example = "a percentage such as 10%";
  const auto quantity = take_quantity(rest, example);
  if (!quantity) return refuse_text(text, quantity.error());
  if (!rest.empty() || quantity->unit != "%") return refuse_text(text, "is not " + example);
  const double percent =
      static_cast<double>(quantity->number.digits) / static_cast<double>(quantity->number.scale);
  if (percent > 100) return refuse_text(text, "is more than the whole disk");
  return Percent{percent};
}

std::expected<Duration, std::string> parse_duration(std::string_view text) {
  std::string_view rest = trim(text);
  if (lower_case(rest) == "never") return kNever;
  if (nearest_word(rest, std::array<std::string_view, 1>{"never"})) {
    return refuse_text(text, "is not a duration; did you mean 'never'?");
  }
  // A century, so that adding a duration to a clock's time cannot overflow.
  constexpr Duration kLongest = std::chrono::years(100);
  Wide total = 0;
  do {
    const auto quantity = take_quantity(rest, "a duration such as 500ms, 5s, 1h30m, 0 or never");
    if (!quantity) return refuse_text(text, quantity.error());
    if (quantity->unit.empty()) {
      if (quantity->number.digits == 0 && rest.empty()) break;
      return refuse_text(text, "has a number with no unit; add ms, s, m, h or d");
    }
    const auto unit = time_in_unit(quantity->unit);
    if (!unit) return refuse_text(text, "has an unknown unit; use ms, s, m, h or d");
    total += quantity->number.times(static_cast<std::uint64_t>(unit->count()));
    if (total > static_cast<Wide>(kLongest.count())) {
      return refuse_text(text, "is more than 100 years; write never");
    }
  } while (!rest.empty());
  return Duration(static_cast<Duration::rep>(total));
}

std::string format_size(ByteSize size) {
  if (size.bytes < kKiB) return std::to_string(size.bytes) + " B";
  constexpr std::string_view kPrefixes = "KMGTPE";
  std::size_t prefix = 0;
  const auto in_tenths = [&] {
    const Wide unit = Wide{kKiB} << (10 * prefix);
    return static_cast<std::uint64_t>((Wide{size.bytes} * 10 + unit / 2) / unit);
  };
  while (in_tenths() >= 10 * kKiB) ++prefix;
  const std::uint64_t tenths = in_tenths();
  const std::string fraction = tenths % 10 == 0 ? "" : "." + std::to_string(tenths % 10);
  return std::to_string(tenths / 10) + fraction + " " + kPrefixes[prefix] + "iB";
}

std::expected<Duration, std::string> parse_serve_stale(std::string_view text) {
  auto period = parse_duration(text);
  if (period && *period == kNever)
    return std::unexpected(
        "'never' could mean either; give 0 to turn it off, or a time such as 365d");
  return period;
}

}  // namespace nearfs::config
