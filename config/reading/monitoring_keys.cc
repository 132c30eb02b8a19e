#include "config/reading/monitoring_keys.h"

#include <arpa/inet.h>

#include <array>

#include "config/reading/words.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

Parsed<Duration> parse_epoch(std::string_view text) {
  auto epoch = parse_duration(text);
  if (epoch && (*epoch < std::chrono::milliseconds(100) || *epoch > std::chrono::hours(1))) {
    return std::unexpected(in_quotes(text) + " is not a duration from 100ms to 1h");
  }
  return epoch;
}

// Not a host's name, so that a mount never waits for a name server.
bool is_numeric_address(const std::string& address) {
  in6_addr parsed{};
  if (address.starts_with('[') && address.ends_with(']')) {
    return ::inet_pton(AF_INET6, address.substr(1, address.size() - 2).c_str(), &parsed) == 1;
  }
  return ::inet_pton(AF_INET, address.c_str(), &parsed) == 1;
}

Parsed<std::optional<std::string>> parse_listen(std::string_view spelled) {
  const std::string text = lower_case(trim(spelled));
  if (!parse_bool(text).value_or(true)) return std::nullopt;
  const std::size_t colon = text.rfind(':');
  const bool has_address = colon != std::string::npos;
  const auto port = parse_number(has_address ? text.substr(colon + 1) : text, 1, 65535);
  if (!port) {
    return std::unexpected(in_quotes(spelled) +
                           " has no port from 1 to 65535; give PORT, ADDRESS:PORT or off");
  }
  std::string address = has_address ? text.substr(0, colon) : "localhost";
  if (address == "localhost") address = "127.0.0.1";
  if (!is_numeric_address(address)) {
    return std::unexpected(in_quotes(address) +
                           " is not a numeric address; give one such as 0.0.0.0 or [::1], or only "
                           "the port for loopback");
  }
  return address + ":" + std::to_string(*port);
}

constexpr auto kMonitoringKeys = std::to_array<Key<MonitoringSettings>>({
    {"epoch", [](auto& in, auto& key, auto& to) { in.value(key, to.epoch, parse_epoch); }},
    {"listen", [](auto& in, auto& key, auto& to) { in.value(key, to.listen, parse_listen); }},
});

}  // namespace

MonitoringSettings read_monitoring_settings(Reader& reader, const Entry& entry) {
  MonitoringSettings settings;
  reader.mapping<MonitoringSettings>(entry, *entry.value, kMonitoringKeys, settings);
  return settings;
}

}  // namespace nearfs::config
