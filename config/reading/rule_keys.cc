// The keys of a rule.
#include <array>
#include <bit>

#include "config/reading/keys.h"
#include "config/text.h"
#include "config/write_mode.h"

namespace nearfs::config {
namespace {

Parsed<std::string> parse_text(const std::string& text) { return text; }

Parsed<CacheMode> parse_cache_mode(std::string_view text) {
  static constexpr auto kWords = std::to_array<Word<CacheMode>>({{"auto", CacheMode::kAuto},
                                                                 {"file", CacheMode::kFile},
                                                                 {"block", CacheMode::kBlock},
                                                                 {"none", CacheMode::kNone}});
  if (const auto wanted = parse_bool(text)) return *wanted ? CacheMode::kAuto : CacheMode::kNone;
  return parse_word<CacheMode>(text, kWords);
}

Parsed<Verify> parse_verify(std::string_view text) {
  static constexpr auto kWords =
      std::to_array<Word<Verify>>({{"auto", Verify::kAuto}, {"always", Verify::kAlways}});
  return parse_word<Verify>(text, kWords);
}

Parsed<ByteSize> parse_page_size(std::string_view text) {
  auto size = parse_size(text);
  if (size && (*size < kMinPageSize || *size > kMaxPageSize || !std::has_single_bit(size->bytes))) {
    return std::unexpected(in_quotes(text) + " is not a power of two from " +
                           format_size(kMinPageSize) + " to " + format_size(kMaxPageSize) +
                           ", such as 8KiB");
  }
  return size;
}

Parsed<Compression> parse_compression(std::string_view text) {
  static constexpr auto kWords = std::to_array<Word<Codec>>(
      {{"none", Codec::kNone}, {"lz4", Codec::kLz4}, {"zstd", Codec::kZstd}});
  if (!parse_bool(text).value_or(true)) return Compression{};
  const std::size_t colon = text.find(':');
  const auto codec = parse_word<Codec>(text.substr(0, colon), kWords);
  if (!codec) return std::unexpected(codec.error());
  if (colon == std::string_view::npos) return Compression{.codec = *codec};
  if (*codec != Codec::kZstd) return std::unexpected("only zstd takes a level");
  const auto level = parse_number(text.substr(colon + 1), kMinZstdLevel, kMaxZstdLevel);
  if (!level) return std::unexpected("the level " + level.error());
  return Compression{.codec = *codec, .level = static_cast<int>(*level)};
}

Parsed<std::uint8_t> parse_priority(std::string_view text) {
  const auto priority = parse_number(text, 0, kHighestPriority);
  if (!priority) return std::unexpected(priority.error());
  return static_cast<std::uint8_t>(*priority);
}

Parsed<Prefetch> parse_prefetch(std::string_view text) {
  static constexpr auto kWords =
      std::to_array<Word<PrefetchMode>>({{"auto", PrefetchMode::kAuto},
                                         {"none", PrefetchMode::kNone},
                                         {"whole", PrefetchMode::kWhole}});
  if (trim(text).find_first_of("0123456789.+-") == 0) {
    const auto window = parse_size(text);
    if (!window) return std::unexpected(window.error());
    if (window->bytes == 0) return Prefetch{.mode = PrefetchMode::kNone};
    return Prefetch{.mode = PrefetchMode::kFixed, .window = *window};
  }
  if (const auto wanted = parse_bool(text)) {
    return Prefetch{.mode = *wanted ? PrefetchMode::kAuto : PrefetchMode::kNone};
  }
  const auto mode = parse_word<PrefetchMode>(text, kWords);
  if (mode) return Prefetch{.mode = *mode};
  const bool suggests = mode.error().ends_with('?');
  return std::unexpected(mode.error() + (suggests ? "" : ", or a size"));
}

// Other caches take 0 for no limit, but here it would admit nothing.
Parsed<ByteSize> parse_admission_limit(std::string_view text) {
  auto size = parse_size(text);
  if (size && size->bytes == 0) {
    return std::unexpected("0 would admit nothing; leave the key out, or use 'cache: none'");
  }
  return size;
}

Parsed<Duration> parse_max_age(std::string_view text) {
  auto age = parse_duration(text);
  if (age && *age < std::chrono::seconds(1)) {
    return std::unexpected("must be at least 1s; use 'never' for no limit, or 'cache: none'");
  }
  return age;
}

Parsed<TenantKey> parse_tenant_key(const std::string& text) {
  const auto name = parse_tenant_name(text);
  if (!name) return std::unexpected(name.error());
  return tenant_key(*name);
}

template <auto Member, auto Parse>
void read_option(Reader& reader, const Entry& entry, Rule& rule) {
  reader.value(entry, rule.options.*Member, Parse);
}

void read_match(Reader& reader, const Entry& entry, Rule& rule) {
  if (entry.value->kind == YamlNode::Kind::kNull) {
    reader.refuse(entry, *entry.value, "is empty; indent its keys, or leave it out to match all");
  }
  rule.match = read_matcher(reader, entry, *entry.value);
}

constexpr auto kRuleKeys = std::to_array<Key<Rule>>({
    {"name", read_value<&Rule::name, parse_text>},
    {"match", read_match},
    {"cache", read_option<&RuleOptions::cache, parse_cache_mode>},
    {"revalidate", read_option<&RuleOptions::revalidate, parse_duration>},
    {"serve_stale", read_option<&RuleOptions::serve_stale, parse_serve_stale>},
    {"passthrough", read_option<&RuleOptions::passthrough, parse_bool>},
    {"verify", read_option<&RuleOptions::verify, parse_verify>},
    {"pin", read_option<&RuleOptions::pin, parse_bool>},
    {"pin_head", read_option<&RuleOptions::pin_head, parse_size>},
    {"pin_tail", read_option<&RuleOptions::pin_tail, parse_size>},
    {"max_age", read_option<&RuleOptions::max_age, parse_max_age>},
    {"page_size", read_option<&RuleOptions::page_size, parse_page_size>},
    {"compress", read_option<&RuleOptions::compress, parse_compression>},
    {"priority", read_option<&RuleOptions::priority, parse_priority>},
    {"prefetch", read_option<&RuleOptions::prefetch, parse_prefetch>},
    {"max_request", read_option<&RuleOptions::max_request, parse_admission_limit>},
    {"sequential_cutoff", read_option<&RuleOptions::sequential_cutoff, parse_admission_limit>},
    {"cache_direct_io", read_option<&RuleOptions::cache_direct_io, parse_bool>},
    {"write", read_option<&RuleOptions::write, parse_write_mode>},
    {"tenant", read_option<&RuleOptions::tenant, parse_tenant_key>},
    {"shared", read_option<&RuleOptions::shared, parse_bool>},
});

// Keys such as `compress` only say how to cache, and may come from a merged mapping of defaults.
void refuse_contradictions(Reader& reader, const YamlNode& node, const RuleOptions& options) {
  if (options.cache != CacheMode::kNone) return;
  const auto refuse = [&](std::string_view key) {
    const Entry& entry = *node.find(key);
    reader.refuse(entry, *entry.value,
                  in_quotes(entry.value->text) + " contradicts 'cache: none'; remove one of them");
  };
  const PrefetchMode prefetch = options.prefetch.mode;
  if (options.pin) refuse("pin");
  if (options.pin_head.bytes > 0) refuse("pin_head");
  if (options.pin_tail.bytes > 0) refuse("pin_tail");
  if (prefetch == PrefetchMode::kWhole || prefetch == PrefetchMode::kFixed) refuse("prefetch");
  if (options.cache_direct_io.value_or(false)) refuse("cache_direct_io");
  if (options.write >= WriteMode::kBack) refuse("write");
}

}  // namespace

Rule read_rule(Reader& reader, const Entry& entry, const YamlNode& node) {
  Rule rule;
  reader.mapping<Rule>(entry, node, kRuleKeys, rule);
  refuse_contradictions(reader, node, rule.options);
  return rule;
}

}  // namespace nearfs::config
