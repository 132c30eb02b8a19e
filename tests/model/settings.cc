#include "settings.h"

#include <random>

namespace nearfs::cache {

config::Config seeded_config(const WriteMode& mode, std::uint32_t seed) {
  using config::ByteSize;
  using config::kKiB;
  using config::kMiB;
  using enum config::CacheMode;
  std::mt19937 random(seed);
  const auto one_of = [&]<typename T>(std::initializer_list<T> values) {
    return std::data(values)[random() % values.size()];
  };

  config::Config config;
  config.cache.size = ByteSize{one_of({8 * kMiB, 8 * kMiB, 12 * kMiB, 64 * kMiB})};
  // Local files are never evicted, and must all fit.
  if (mode.has_local_files()) config.cache.size = ByteSize{64 * kMiB};
  config.destage_delay = draw_destage_delay(random());
  // The smaller makes writers wait, and destages go a segment at a time.
  config.cache.write_space = config::Percent{one_of({50.0, 50.0, 15.0})};
  config.cache.min_free = ByteSize{0};
  config.cache.staging_memory = ByteSize{one_of({kMiB, 32 * kMiB, 32 * kMiB})};
  // Anything between would make the outcome depend on the time.
  config.revalidate = one_of({config::kNever, config::kNever, config::Duration()});
  for (const char* names : {"a", "b", "*"}) {
    config::RuleOptions options{
        .cache = one_of({kAuto, kAuto, kFile, kFile, kFile, kBlock, kBlock, kBlock, kNone}),
        .page_size = ByteSize{one_of({4 * kKiB, 16 * kKiB, 64 * kKiB, kMiB})},
        .compress = {one_of({config::Codec::kNone, config::Codec::kNone, config::Codec::kLz4,
                             config::Codec::kZstd})},
        .prefetch = {one_of({config::PrefetchMode::kAuto, config::PrefetchMode::kNone})}};
    options.write = mode.draw(random());
    if (options.cache == kNone && options.write >= config::WriteMode::kBack) options.cache = kAuto;
    config.rules.push_back({.match = {.names = {names}}, .options = options});
  }
  // Drawn last, so that a seed keeps its other settings.
  for (config::Rule& rule : config.rules) {
    // Without a page size, misses fetch parts of pages.
    if (one_of({true, false, false})) rule.options.page_size.reset();
    if (rule.options.cache == kNone || one_of({true, true, false})) continue;
    rule.options.pin_head = ByteSize{10 * kKiB};
    rule.options.pin_tail = ByteSize{70 * kKiB};
  }
  return config;
}

}  // namespace nearfs::cache
