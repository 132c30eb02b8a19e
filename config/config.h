// A validated configuration, as plain values. A default-constructed Config is the one in force
// when there is no file.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/units.h"

namespace nearfs::config {

// Every member that is set must hold; a list holds if any of its values does.
struct Matcher {
  std::vector<std::string> paths;
  std::vector<std::string> names;
  std::vector<std::string> extensions;  // lower case, without the dot
  std::vector<std::string> regexes;
  std::optional<ByteSize> min_size;
  std::optional<ByteSize> max_size;
  std::vector<std::string> apps;
  std::vector<uid_t> users;
  std::vector<gid_t> groups;
  std::vector<std::string> cgroups;

  bool asks_about_caller() const {
    return !apps.empty() || !users.empty() || !groups.empty() || !cgroups.empty();
  }
};

enum class CacheMode : std::uint8_t { kAuto, kFile, kBlock, kNone };

// The values are stored on disk.
enum class Codec : std::uint8_t { kNone = 0, kLz4 = 1, kZstd = 2 };

inline constexpr int kMinZstdLevel = 1;
inline constexpr int kMaxZstdLevel = 19;

struct Compression {
  Codec codec = Codec::kNone;
  int level = 3;  // zstd's
  bool operator==(const Compression&) const = default;
};

enum class PrefetchMode : std::uint8_t { kAuto, kNone, kWhole, kFixed };

struct Prefetch {
  PrefetchMode mode = PrefetchMode::kAuto;
  ByteSize window;  // for kFixed, and then above 0
  bool operator==(const Prefetch&) const = default;
};

inline constexpr ByteSize kMinPageSize{4 * kKiB};
inline constexpr ByteSize kDefaultPageSize{64 * kKiB};
inline constexpr ByteSize kMaxPageSize{kMiB};
inline constexpr std::uint8_t kHighestPriority = 9;

// The values are stored on disk.
enum class WriteMode : std::uint8_t {
  kThrough = 0,
  kAround = 1,
  kBack = 2,
  kLocal = 3,
  kDeferred = 4
};

// Whether data waits in the cache, and reaches the origin later.
constexpr bool writes_back(WriteMode mode) {
  return mode == WriteMode::kBack || mode == WriteMode::kDeferred;
}

// Stands for a tenant's name, on disk too. That of `default` is 0.
enum class TenantKey : std::uint32_t {};

inline constexpr std::string_view kDefaultTenant = "default";

constexpr TenantKey tenant_key(std::string_view name) {
  if (name == kDefaultTenant) return {};
  std::uint32_t hash = 2166136261;  // FNV-1a
  for (const char letter : name) hash = (hash ^ static_cast<unsigned char>(letter)) * 16777619;
  return TenantKey{hash == 0 ? 1 : hash};
}

struct Tenant {
  std::string name;
  std::uint32_t shares = 1000;  // at least 1
  std::optional<double> target_hit_ratio;
  std::optional<std::uint32_t> max_iops;
};

inline constexpr std::size_t kMaxTenants = 256;

// With kAlways, no read of the cache disk goes round the checksum.
enum class Verify : std::uint8_t { kAuto, kAlways };

// What a rule says about the files that it matches.
struct RuleOptions {
  CacheMode cache = CacheMode::kAuto;
  std::optional<Duration> revalidate;   // unset: Config::revalidate
  std::optional<Duration> serve_stale;  // unset: Config::serve_stale
  bool passthrough = true;
  Verify verify = Verify::kAuto;
  bool pin = false;
  ByteSize pin_head;                  // how much of the start is pinned, if not all is
  ByteSize pin_tail;                  // and of the end
  Duration max_age = kNever;          // above 0
  std::optional<WriteMode> write;     // unset: Config::write
  TenantKey tenant{};                 // one of Config::tenants, or the default
  std::optional<ByteSize> page_size;  // a power of two; unset: kDefaultPageSize
  Compression compress;
  std::uint8_t priority = 5;
  Prefetch prefetch;
  // A larger read or write, as the daemon receives it, is served but not admitted.
  std::optional<ByteSize> max_request;
  // Once a stream of reads or writes is longer than this, the rest of it is not admitted.
  std::optional<ByteSize> sequential_cutoff;
  // Unset: O_DIRECT opens use the cache only if `cache` names a level.
  std::optional<bool> cache_direct_io;
  bool shared = true;  // whether the shared level is used, if there is one

  bool pins_anything() const { return pin || pin_head.bytes > 0 || pin_tail.bytes > 0; }
  bool allows_passthrough() const { return passthrough && verify != Verify::kAlways; }
};

struct Rule {
  std::string name;
  Matcher match;
  RuleOptions options;
};

enum class Eviction : std::uint8_t { kLru, kClock, kAdaptive };

// How the levels split a contended cache. Not both 0; a level with 0 only borrows.
struct LevelShares {
  std::uint32_t file = 3;
  std::uint32_t block = 1;
  bool operator==(const LevelShares&) const = default;
};

inline constexpr std::size_t kMaxClockHands = 8;

struct CacheSettings {
  std::optional<std::filesystem::path> dir;
  DiskAmount size = Percent{10};
  DiskAmount min_free = Percent{5};
  ByteSize staging_memory{256 * kMiB};
  Eviction eviction = Eviction::kAdaptive;
  bool passthrough = true;
  bool skip_opens = false;
  LevelShares levels;
  // The period of each hand of Eviction::kClock: at least one, each of a second or more.
  std::vector<Duration> clock_hands{std::chrono::minutes(10), std::chrono::hours(1)};
  // For data that has yet to reach the origins: a size, or a share of the cache.
  DiskAmount write_space = Percent{50};
  // Whether each origin is held to a part of that.
  bool partitions = true;
  std::optional<std::filesystem::path> mirror_dir;
};

// Below this, the tags' own files leave too little room for data.
inline constexpr ByteSize kMinCacheSize{8 * kMiB};
inline constexpr ByteSize kMinStagingMemory{kMiB};

struct MountEntry {
  std::filesystem::path origin;
  std::filesystem::path mountpoint;
  std::vector<std::string> options;  // each is what one -o takes
  std::optional<std::string> shared_namespace;
  bool operator==(const MountEntry&) const = default;
};

inline constexpr std::size_t kMaxMounts = 64;

struct MonitoringSettings {
  Duration epoch = std::chrono::seconds(10);  // at least 100 ms
  std::optional<std::string> listen;          // ADDRESS:PORT, for metrics over HTTP
};

struct ServerAddress {
  std::string host;  // a name or an address, without brackets
  std::uint16_t port = 11211;

  std::string text() const {
    return (host.contains(':') ? "[" + host + "]" : host) + ":" + std::to_string(port);
  }
  bool operator==(const ServerAddress&) const = default;
};

// libmemcached's ring has room for no more.
inline constexpr std::size_t kMaxSharedServers = 100;

struct SharedSettings {
  std::vector<ServerAddress> servers;  // at least one, and none twice
  std::string name_space;              // if empty, each origin's path
  std::filesystem::path key_file;
  Duration timeout = std::chrono::milliseconds(500);
};

struct Config {
  CacheSettings cache;
  Duration revalidate = std::chrono::seconds(5);
  Duration serve_stale{};
  Duration origin_timeout = std::chrono::seconds(10);
  WriteMode write = WriteMode::kThrough;
  Duration destage_delay = std::chrono::seconds(5);
  MonitoringSettings monitoring;
  std::optional<SharedSettings> shared;
  // No two have one key. `default` exists whether or not it is here.
  std::vector<Tenant> tenants;
  std::vector<Matcher> exclude;
  std::vector<Rule> rules;
  std::vector<MountEntry> mounts;
};

}  // namespace nearfs::config
