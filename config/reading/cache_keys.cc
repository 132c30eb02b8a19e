// The keys under `cache`.
#include <array>

#include "config/reading/keys.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

std::unexpected<std::string> below_minimum(std::string_view text, ByteSize minimum) {
  return std::unexpected(in_quotes(text) + " is below the minimum of " + format_size(minimum));
}

Parsed<DiskAmount> parse_cache_size(std::string_view text) {
  auto amount = parse_disk_amount(text);
  // Any other percentage can be judged only once the disk is known.
  const bool too_small = amount && (std::holds_alternative<ByteSize>(*amount)
                                        ? std::get<ByteSize>(*amount) < kMinCacheSize
                                        : std::get<Percent>(*amount).value <= 0);
  if (too_small) return below_minimum(text, kMinCacheSize);
  return amount;
}

Parsed<DiskAmount> parse_min_free(std::string_view text) {
  auto amount = parse_disk_amount(text);
  if (amount && *amount == DiskAmount(Percent{100})) {
    return std::unexpected(in_quotes(text) + " leaves no room for the cache");
  }
  return amount;
}

Parsed<ByteSize> parse_staging_memory(std::string_view text) {
  auto size = parse_size(text);
  if (size && *size < kMinStagingMemory) return below_minimum(text, kMinStagingMemory);
  return size;
}

Parsed<DiskAmount> parse_write_space(std::string_view text) {
  auto amount = parse_disk_amount(text);
  if (amount && (*amount == DiskAmount(ByteSize{0}) || *amount == DiskAmount(Percent{0}))) {
    return std::unexpected(in_quotes(text) +
                           " leaves no room to write; give more, or use 'write: through'");
  }
  return amount;
}

Parsed<std::uint32_t> parse_share(std::string_view text) {
  constexpr std::uint32_t kMaxShare = 1'000'000;
  return parse_number(text, 0, kMaxShare);
}

void read_levels(Reader& reader, const Entry& entry, CacheSettings& settings) {
  static constexpr auto kKeys = std::to_array<Key<LevelShares>>({
      {"file", read_value<&LevelShares::file, parse_share>},
      {"block", read_value<&LevelShares::block, parse_share>},
  });
  reader.mapping<LevelShares>(entry, *entry.value, kKeys, settings.levels);
  if (settings.levels.file == 0 && settings.levels.block == 0) {
    reader.refuse(entry, *entry.value, "give at least one level a share above 0");
  }
}

Parsed<Duration> parse_hand_period(std::string_view text) {
  auto period = parse_duration(text);
  if (period && (*period < std::chrono::seconds(1) || *period == kNever)) {
    return std::unexpected(in_quotes(text) + " is not a period; give a duration of 1s or more");
  }
  return period;
}

void read_clock_hands(Reader& reader, const Entry& entry, CacheSettings& settings) {
  if (entry.value->kind == YamlNode::Kind::kNull) return;
  const std::size_t hands = Reader::items(entry).size();
  if (hands == 0 || hands > kMaxClockHands) {
    reader.refuse(entry, *entry.value,
                  "give 1 to " + std::to_string(kMaxClockHands) + " periods, as in [10m, 1h]");
    return;
  }
  settings.clock_hands.clear();
  reader.values(entry, settings.clock_hands, parse_hand_period);
}

constexpr auto kCacheKeys = std::to_array<Key<CacheSettings>>({
    {"dir", [](auto& in, auto& key, auto& to) { in.path(key, to.dir); }},
    {"size", read_value<&CacheSettings::size, parse_cache_size>},
    {"min_free", read_value<&CacheSettings::min_free, parse_min_free>},
    {"staging_memory", read_value<&CacheSettings::staging_memory, parse_staging_memory>},
    {"eviction", read_value<&CacheSettings::eviction, parse_eviction>},
    {"passthrough", read_value<&CacheSettings::passthrough, parse_bool>},
    {"skip_opens", read_value<&CacheSettings::skip_opens, parse_bool>},
    {"levels", read_levels},
    {"clock_hands", read_clock_hands},
    {"write_space", read_value<&CacheSettings::write_space, parse_write_space>},
    {"partitions", read_value<&CacheSettings::partitions, parse_bool>},
    {"mirror_dir", [](auto& in, auto& key, auto& to) { in.path(key, to.mirror_dir); }},
});

}  // namespace

void read_cache(Reader& reader, const Entry& entry, Config& config) {
  reader.mapping<CacheSettings>(entry, *entry.value, kCacheKeys, config.cache);
}

}  // namespace nearfs::config
