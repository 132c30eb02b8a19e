// Seeded crash points. At each, a cache is killed at work, perhaps loses what it had not synced,
// crashes again while it recovers, and must then still be right.
//
// $NEARFS_LONG makes it 1,000 points for each write mode. $NEARFS_SEED is the first point's seed,
// which fixes the steps and the outages, but not the order of the cache's own threads.
#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include "recovery.h"
#include "tap.h"
#include "workload.h"

namespace nearfs::cache {
namespace {

struct Layout {
  const char* name;
  config::CacheMode level;
  config::Codec codec;
};

void PrintTo(const Layout& layout, std::ostream* stream) { *stream << layout.name; }

constexpr std::array kLayouts = {
    Layout{"files", config::CacheMode::kFile, config::Codec::kNone},
    Layout{"compressed_files", config::CacheMode::kFile, config::Codec::kLz4},
    Layout{"blocks", config::CacheMode::kBlock, config::Codec::kNone},
    Layout{"compressed_blocks", config::CacheMode::kBlock, config::Codec::kLz4},
};

class CrashPoint {
 public:
  CrashPoint(const WriteMode& mode, const Layout& layout, std::uint64_t seed)
      : mode_(mode), random_(seed), outages_{draw_outage(), draw_outage()} {
    config::Treatment treatment{.cache = layout.level,
                                .page_size = config::ByteSize{4 * test::kKiB << (random_() % 7)},
                                .compress = {layout.codec}};
    mode.choose(treatment);
    config::Config& config = options_.config;
    config.rules = {{.match = {.names = {"*"}}, .treatment = treatment}};
    config.cache.size = config::kMinCacheSize;
    config.cache.min_free = config::ByteSize{0};
    // A cache that had stopped cleanly is right not to look for what the origin has lost since.
    config.revalidate = origin_fails() ? config::Duration() : config::kNever;
  }

  Notes run() {
    const Ledger ledger = crash_at_work();
    machine_.suffer(outages_[0], random_());

    const std::uint64_t calls = draw_calls(10);
    machine_.run([&] {
      tap::kill_after(calls);
      DrivenCache driven(options_);
      check_recovery(driven, options_, mode_, ledger, machine_.notes());
    });
    machine_.suffer(outages_[1], random_());

    machine_.run([&] {
      DrivenCache driven(options_);
      check_recovery(driven, options_, mode_, ledger, machine_.notes());
      driven.demand_no_leak(options_.dir);
    });
    return machine_.notes();
  }

 private:
  Outage draw_outage() {
    using enum Outage;
    constexpr std::array kLots = {kKill, kKill, kPowerCut, kPowerCut, kPowerCut, kPowerCutOfBoth};
    return kLots.at(random_() % kLots.size());
  }

  // Evenly over the orders of magnitude: a step makes one call, or hundreds.
  std::uint64_t draw_calls(std::uint64_t bits) {
    const std::uint64_t limit = std::uint64_t{2} << (random_() % bits);
    return random_() % limit;
  }

  bool origin_fails() const { return std::ranges::count(outages_, Outage::kPowerCutOfBoth) > 0; }

  Ledger crash_at_work() {
    constexpr std::size_t kLatestStep = 50;
    const std::size_t fatal_step = random_() % kLatestStep;
    const std::uint64_t calls = draw_calls(7);
    const std::vector<Step> steps = plan_steps(start_, fatal_step + 10, random_);
    Notes& notes = machine_.notes();
    machine_.run([&] {
      Ledger so_far(start_, true);
      Performer performer(options_);
      for (const Step& step : steps) {
        if (notes.steps_begun++ == fatal_step) tap::kill_after(calls);
        so_far.begin(step);
        performer.perform(step, so_far);
        so_far.acknowledge(step);
        ++notes.steps_done;
      }
      tap::kill_now();
    });

    Ledger ledger(start_, mode_.origin == Reaches::kAtOnce && !origin_fails());
    for (std::size_t number = 0; number < notes.steps_begun; ++number) {
      ledger.begin(steps[number]);
      if (number < notes.steps_done) ledger.acknowledge(steps[number]);
    }
    return ledger;
  }

  const WriteMode mode_;
  std::mt19937_64 random_;
  const std::array<Outage, 2> outages_;
  const Tree start_ = first_files();
  Machine machine_{start_};
  CacheOptions options_{.origins = {{machine_.origin()}}, .dir = machine_.folder()};
};

class CrashPoints : public testing::TestWithParam<std::tuple<WriteMode, Layout>> {};

TEST_P(CrashPoints, LoseNoPromisedByteAndShowNoWrongOne) {
  const auto& [mode, layout] = GetParam();
  spdlog::set_level(spdlog::level::err);  // every recovery warns
  const std::uint64_t points = (is_long_run() ? 1000 : 48) / kLayouts.size();
  Notes total;
  for (std::uint64_t seed = first_seed(); seed < first_seed() + points; ++seed) {
    try {
      // Layouts get different points from one seed.
      const Notes notes =
          CrashPoint(mode, layout, seed ^ std::hash<std::string>()(layout.name)).run();
      total.hit_bytes += notes.hit_bytes;
      total.damaged_pages += notes.damaged_pages;
      total.kernel_copies += notes.kernel_copies;
    } catch (const std::exception& error) {
      ADD_FAILURE() << "NEARFS_SEED=" << seed << ": " << error.what();
    }
  }
  std::cout << points << " points; recoveries hit " << total.hit_bytes << " bytes, found "
            << total.damaged_pages << " damaged pages and handed out " << total.kernel_copies
            << " copies\n";
  // A cache that forgot everything at each crash would pass all the rest.
  EXPECT_GT(total.hit_bytes, 0U);
}

INSTANTIATE_TEST_SUITE_P(
    All, CrashPoints, testing::Combine(testing::ValuesIn(kWriteModes), testing::ValuesIn(kLayouts)),
    [](const auto& named) {
      return std::string(std::get<0>(named.param).name) + "_" + std::get<1>(named.param).name;
    });

}  // namespace
}  // namespace nearfs::cache
