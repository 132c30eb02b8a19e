// The keys that say where and how data is kept.
#include "loader_fixture.h"

namespace nearfs::config {
namespace {

using namespace std::chrono_literals;

class LevelKeys : public Loader {
 protected:
  RuleOptions rule(const std::string& keys) const {
    return accepted("rules: {" + keys + "}").rules.at(0).options;
  }
};

TEST_F(LevelKeys, ReadsEveryKeyOfARule) {
  const RuleOptions options = rule(
      "cache: Block, page_size: 8K, compress: lz4, priority: 9, prefetch: whole, "
      "max_request: 256KiB, sequential_cutoff: 4MB, cache_direct_io: no");
  EXPECT_EQ(options.cache, CacheMode::kBlock);
  EXPECT_EQ(options.page_size, ByteSize{8 * kKiB});
  EXPECT_EQ(options.compress.codec, Codec::kLz4);
  EXPECT_EQ(options.priority, 9);
  EXPECT_EQ(options.prefetch.mode, PrefetchMode::kWhole);
  EXPECT_EQ(options.max_request, ByteSize{256 * kKiB});
  EXPECT_EQ(options.sequential_cutoff, ByteSize{4'000'000});
  EXPECT_EQ(options.cache_direct_io, std::optional(false));
}

TEST_F(LevelKeys, TakesTheEndsOfEachRange) {
  EXPECT_EQ(rule("page_size: 4KiB").page_size, kMinPageSize);
  EXPECT_EQ(rule("page_size: 1MiB").page_size, kMaxPageSize);
  EXPECT_EQ(rule("priority: 0").priority, 0);
  EXPECT_EQ(rule("compress: zstd:1").compress, (Compression{Codec::kZstd, 1}));
  EXPECT_EQ(rule("compress: ZSTD:19").compress, (Compression{Codec::kZstd, 19}));
  EXPECT_EQ(rule("compress: zstd").compress, (Compression{Codec::kZstd, 3}));
  EXPECT_EQ(rule("compress: off").compress.codec, Codec::kNone);
}

TEST_F(LevelKeys, PrefetchIsAWordOrASize) {
  EXPECT_EQ(rule("prefetch: 2MiB").prefetch, (Prefetch{PrefetchMode::kFixed, {2 * kMiB}}));
  for (const std::string none : {"none", "0", "0KiB", "off"}) {
    EXPECT_EQ(rule("prefetch: " + none).prefetch.mode, PrefetchMode::kNone) << none;
  }
}

TEST_F(LevelKeys, RefusesBadRules) {
  expect_refused({
      {"rules: {page_size: 8KB}", "1:20: page_size: '8KB' is not a power of two from 4 KiB"},
      {"rules: {page_size: 2KiB}", "power of two"},
      {"rules: {page_size: 2MiB}", "power of two"},
      {"rules: {page_size: 8192}", "no unit"},
      {"rules: {compress: gzip}", "expected none, lz4 or zstd"},
      {"rules: {compress: yes}", "expected none, lz4 or zstd"},
      {"rules: {compress: zstd:0}", "the level '0' is not a whole number from 1 to 19"},
      {"rules: {compress: zstd:20}", "from 1 to 19"},
      {"rules: {compress: 'zstd:'}", "from 1 to 19"},
      {"rules: {compress: lz4:1}", "only zstd"},
      {"rules: {priority: 10}", "from 0 to 9"},
      {"rules: {priority: -1}", "from 0 to 9"},
      {"rules: {priority: 1.5}", "from 0 to 9"},
      {"rules: {priority: 4294967301}", "from 0 to 9"},
      {"rules: {prefetch: hole}", "did you mean 'whole'?"},
      {"rules: {prefetch: aggressive}", "or a size"},
      {"rules: {prefetch: 1}", "no unit"},
      {"rules: {max_request: 0}", "admit nothing"},
      {"rules: {sequential_cutoff: 0}", "admit nothing"},
  });
}

TEST_F(LevelKeys, ReadsThePinnedEndsAndTheAgeLimit) {
  const RuleOptions options = rule("pin_head: 16MiB, pin_tail: 1MiB, max_age: 30d");
  EXPECT_EQ(options.pin_head, ByteSize{16 * kMiB});
  EXPECT_EQ(options.pin_tail, ByteSize{kMiB});
  EXPECT_EQ(options.max_age, std::chrono::days(30));
  EXPECT_EQ(rule("max_age: never").max_age, kNever);
  EXPECT_FALSE(rule("pin_head: 0").pins_anything());
  expect_refused({{"rules: {max_age: 0}", "at least 1s"},
                  {"rules: {pin_head: 16}", "no unit"},
                  {"rules: {pin_tail: 1MiB, cache: none}", "contradicts"}});
}

TEST_F(LevelKeys, ARulePinsOnlyIfItSaysSo) {
  EXPECT_TRUE(rule("pin: Yes").pin);
  EXPECT_FALSE(rule("pin: false, cache: none").pin);
  EXPECT_FALSE(rule("cache: file").pin);
  expect_refused({{"rules: {pin: ture}", "1:14: pin: unknown value 'ture'; did you mean 'true'?"}});
}

TEST_F(LevelKeys, RefusesToBothCacheAndNot) {
  expect_refused({
      {"rules: {pin: true, cache: none}", "1:14: pin: 'true' contradicts 'cache: none'"},
      {"x-a: &a {pin: yes}\nrules: {<<: *a, cache: no}", "1:15: pin: 'yes' contradicts"},
      {"rules: {cache: none, prefetch: whole}", "prefetch: 'whole' contradicts"},
      {"rules: {cache: none, prefetch: 1M}", "prefetch: '1M' contradicts"},
      {"rules: {cache: none, cache_direct_io: on}", "cache_direct_io: 'on' contradicts"},
  });
  EXPECT_EQ(rule("cache: none, compress: lz4, prefetch: auto, cache_direct_io: no").cache,
            CacheMode::kNone);
}

TEST_F(LevelKeys, ALevelThatIsNotNamedKeepsItsShare) {
  EXPECT_EQ(accepted("cache: {levels: {file: 0, block: 7}}").cache.levels, (LevelShares{0, 7}));
  EXPECT_EQ(accepted("cache: {levels: {block: 0}}").cache.levels, (LevelShares{3, 0}));
  expect_refused({
      {"cache: {levels: {file: 0, block: 0}}", "at least one level"},
      {"cache: {levels: {file: 75%}}", "not a whole number"},
      {"cache: {levels: {blocks: 1}}", "did you mean 'block'?"},
      {"cache: {levels: [3, 1]}", "a key here is file or block"},
  });
}

TEST_F(LevelKeys, EvictionIsAdaptiveUnlessAnotherIsNamed) {
  EXPECT_EQ(accepted("").cache.eviction, Eviction::kAdaptive);
  EXPECT_EQ(accepted("cache: {eviction: Adaptive}").cache.eviction, Eviction::kAdaptive);
  EXPECT_EQ(accepted("cache: {eviction: clock}").cache.eviction, Eviction::kClock);
  EXPECT_EQ(accepted("cache: {eviction: lru}").cache.eviction, Eviction::kLru);
  expect_refused({{"cache: {eviction: arc}", "expected adaptive, clock or lru"}});
}

TEST_F(LevelKeys, ClockHandsReplaceTheDefaults) {
  const auto hands = [&](const std::string& value) {
    return accepted("cache: {clock_hands: " + value + "}").cache.clock_hands;
  };
  EXPECT_THAT(hands("[1s, 5m, 1d]"), testing::ElementsAre(1s, 5min, 24h));
  EXPECT_THAT(hands("30s"), testing::ElementsAre(30s));
  EXPECT_THAT(hands("~"), testing::ElementsAre(10min, 1h));
  expect_refused({
      {"cache: {clock_hands: []}", "1 to 8"},
      {"cache: {clock_hands: [1s, 2s, 3s, 4s, 5s, 6s, 7s, 8s, 9s]}", "1 to 8"},
      {"cache: {clock_hands: [1m, 999ms]}", "1s or more"},
      {"cache: {clock_hands: never}", "not a period"},
  });
}

}  // namespace
}  // namespace nearfs::config
