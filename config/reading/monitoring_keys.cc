// The keys under `monitoring`.
#include <arpa/inet.h>

#include <array>

#include "config/reading/keys.h"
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

// Not a host's name, so that a mount never waits for a name server. Not IPv6, which Debian's build
// of the HTTP server lacks.
bool is_ipv4_address(const std::string& address) {
  in_addr parsed{};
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
  if (!is_ipv4_address(address)) {
    return std::unexpected(in_quotes(address) +
                           " is not an IPv4 address; give one such as 0.0.0.0, or only "
                           "the port for loopback");
  }
  return address + ":" + std::to_string(*port);
}

constexpr auto kMonitoringKeys = std::to_array<Key<MonitoringSettings>>({
    {"epoch", read_value<&MonitoringSettings::epoch, parse_epoch>},
    {"listen", read_value<&MonitoringSettings::listen, parse_listen>},
});

}  // namespace

void read_monitoring(Reader& reader, const Entry& entry, Config& config) {
  reader.mapping<MonitoringSettings>(entry, *entry.value, kMonitoringKeys, config.monitoring);
}

}  // namespace nearfs::config
