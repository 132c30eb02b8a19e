// The keys under `shared`.
#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "config/reading/keys.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

bool is_host(const std::string& host, bool is_in_brackets) {
  constexpr std::size_t kLongestHost = 253;
  if (in6_addr parsed{}; is_in_brackets) return ::inet_pton(AF_INET6, host.c_str(), &parsed) == 1;
  return !host.empty() && host.size() <= kLongestHost &&
         host.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == std::string::npos;
}

Parsed<ServerAddress> parse_server(std::string_view spelled) {
  const std::string text = lower_case(trim(spelled));
  const std::size_t colon = text.ends_with(']') ? std::string::npos : text.rfind(':');
  ServerAddress server{.host = text.substr(0, colon)};
  const bool is_in_brackets = server.host.starts_with('[') && server.host.ends_with(']');
  if (is_in_brackets) server.host = server.host.substr(1, server.host.size() - 2);
  const auto port = colon == std::string::npos ? Parsed<std::uint32_t>(server.port)
                                               : parse_number(text.substr(colon + 1), 1, 65535);
  if (!port || !is_host(server.host, is_in_brackets)) {
    return std::unexpected(in_quotes(spelled) +
                           " is not a server; give HOST, HOST:PORT or [IPV6]:PORT");
  }
  server.port = static_cast<std::uint16_t>(*port);
  return server;
}

void read_servers(Reader& reader, const Entry& entry, SharedSettings& settings) {
  reader.values(entry, settings.servers, [&](const std::string& text) -> Parsed<ServerAddress> {
    Parsed<ServerAddress> server = parse_server(text);
    if (server && std::ranges::count(settings.servers, *server) > 0)
      return std::unexpected(in_quotes(text) + " is in the list already; give each once");
    if (settings.servers.size() == kMaxSharedServers)
      return std::unexpected("more servers than the limit of " + std::to_string(kMaxSharedServers));
    return server;
  });
}

void read_key_file(Reader& reader, const Entry& entry, SharedSettings& settings) {
  if (entry.value->kind == YamlNode::Kind::kNull) reader.refuse_no_value(entry);
  reader.path(entry, settings.key_file);
}

Parsed<Duration> parse_pool_timeout(std::string_view text) {
  auto timeout = parse_duration(text);
  if (timeout && (*timeout < std::chrono::milliseconds(10) || *timeout > std::chrono::minutes(1)))
    return std::unexpected(in_quotes(text) + " is not a duration from 10ms to 1m");
  return timeout;
}

constexpr auto kSharedKeys = std::to_array<Key<SharedSettings>>({
    {"memcached", read_servers},
    {"namespace", read_value<&SharedSettings::name_space, parse_namespace>},
    {"key_file", read_key_file},
    {"timeout", read_value<&SharedSettings::timeout, parse_pool_timeout>},
});

}  // namespace

Parsed<std::string> parse_namespace(const std::string& text) {
  if (text.empty()) return std::unexpected("is empty; give a name, or leave the key out");
  return text;
}

void read_shared(Reader& reader, const Entry& entry, Config& config) {
  const YamlNode& node = *entry.value;
  if (node.kind == YamlNode::Kind::kNull) return;
  reader.mapping<SharedSettings>(entry, node, kSharedKeys, config.shared.emplace());
  if (node.kind != YamlNode::Kind::kMapping) return;
  if (node.find("memcached") == nullptr)
    reader.refuse(entry, node, "has no 'memcached'; list the servers");
  if (node.find("key_file") == nullptr)
    reader.refuse(entry, node,
                  "has no 'key_file'; name the file with the secret that the hosts share");
}

}  // namespace nearfs::config
