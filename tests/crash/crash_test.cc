// Seeded crash points, in every write mode.
//
// $NEARFS_LONG makes it 1,000 points for each write mode. $NEARFS_SEED is the first point's seed,
// which fixes the steps and the outages, but not the order of the cache's own threads.
#include <gtest/gtest.h>

#include "crash_point.h"
#include "workload.h"

namespace nearfs::cache {
namespace {

class PointDrawer {
 public:
  PointDrawer(const WriteMode& mode, std::uint64_t seed)
      : mode_(mode), seed_(seed), random_(seed ^ std::hash<std::string>()(mode.name)) {}

  CrashPoint draw() {
    constexpr std::size_t kLatestStep = 50;
    CrashPoint point{.mode = mode_, .outages = {draw_outage(), draw_outage()}};
    point.config = draw_config();
    point.start = first_files();
    point.fatal_step = random_() % kLatestStep;
    point.calls = draw_calls(7);
    point.steps = plan_steps(point.start, point.fatal_step + 10, random_);
    // Those that have the most to get wrong are too few to be left to chance.
    const auto delicate =
        std::ranges::find_if(point.steps.begin() + static_cast<std::ptrdiff_t>(point.fatal_step),
                             point.steps.end(), is_delicate);
    if (random_() % 2 == 0 && delicate != point.steps.end()) {
      point.fatal_step = static_cast<std::size_t>(delicate - point.steps.begin());
      point.calls = draw_calls(5);
    }
    point.luck = random_();
    point.calls_in_recovery = draw_calls(10);
    return point;
  }

 private:
  static bool is_delicate(const Step& step) {
    using enum Step::Kind;
    constexpr std::array kKinds = {kLink, kRename, kRenameFolder, kUnlink, kDestage, kCompact};
    return std::ranges::count(kKinds, step.kind) > 0;
  }

  config::Config draw_config() {
    // Any four seeds in a row have both levels, with and without compression.
    const config::RuleOptions options{
        .cache = seed_ % 2 == 0 ? config::CacheMode::kFile : config::CacheMode::kBlock,
        .page_size = config::ByteSize{4 * test::kKiB << (random_() % 7)},
        .compress = {seed_ % 4 < 2 ? config::Codec::kNone : config::Codec::kLz4}};
    config::Config config;
    for (const char* names : {"a", "*"}) {
      config.rules.push_back({.match = {.names = {names}}, .options = options});
    }
    draw_write_settings(config, mode_, random_());
    // Local files are never evicted, and must all fit.
    config.cache.size =
        mode_.has_local_files() ? config::ByteSize{32 * test::kMiB} : config::kMinCacheSize;
    // The smaller makes writers wait, and destages go a segment at a time.
    config.cache.write_space = config::Percent{random_() % 3 == 0 ? 15.0 : 50.0};
    config.cache.min_free = config::ByteSize{0};
    return config;
  }

  Outage draw_outage() {
    using enum Outage;
    constexpr std::array kLots = {kKill, kKill, kPowerCut, kPowerCut, kPowerCut, kPowerCutOfBoth};
    if (mode_.has_mirror && random_() % 3 == 0) return kLossOfCache;
    return kLots.at(random_() % kLots.size());
  }

  // Evenly over the orders of magnitude: a step makes one call, or hundreds.
  std::uint64_t draw_calls(std::uint64_t bits) {
    const std::uint64_t limit = std::uint64_t{2} << (random_() % bits);
    return random_() % limit;
  }

  const WriteMode mode_;
  const std::uint64_t seed_;
  std::mt19937_64 random_;
};

class CrashPoints : public testing::TestWithParam<WriteMode> {};

TEST_P(CrashPoints, LoseNoPromisedByteAndShowNoWrongOne) {
  const WriteMode& mode = GetParam();
  const std::uint64_t points = is_long_run() ? 1000 : 16;
  CrashNotes total;
  for (std::uint64_t seed = first_seed(); seed < first_seed() + points; ++seed) {
    try {
      const CrashNotes notes = PointDrawer(mode, seed).draw().run();
      total.hit_bytes += notes.hit_bytes;
      total.damaged_pages += notes.damaged_pages;
      total.journals += notes.journals;
      total.kernel_copies += notes.kernel_copies;
    } catch (const std::exception& error) {
      ADD_FAILURE() << "NEARFS_SEED=" << seed << ": " << error.what();
    }
  }
  std::cout << points << " points; recoveries hit " << total.hit_bytes << " bytes, found "
            << total.damaged_pages << " damaged pages and " << total.journals
            << " journals, and handed out " << total.kernel_copies << " copies\n";
  // A cache that forgot everything at each crash would pass all the rest.
  EXPECT_GT(total.hit_bytes, 0U);
  EXPECT_EQ(total.journals > 0, mode.origin != Reaches::kAtOnce);
}

INSTANTIATE_TEST_SUITE_P(WriteModes, CrashPoints, testing::ValuesIn(kWriteModes),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace nearfs::cache
