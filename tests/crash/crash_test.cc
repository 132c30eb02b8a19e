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

bool is_delicate(const Step& step) {
  using enum Step::Kind;
  return std::ranges::count(std::array{kLink, kRename, kRenameFolder, kUnlink, kDestage, kCompact}, step.kind) > 0;
}

class CrashPoint {
 public:
  CrashPoint(const WriteMode& mode, const Layout& layout, std::uint64_t seed)
      : mode_(mode), random_(seed), outages_{draw_outage(), draw_outage()} {
    const config::Treatment treatment{.cache = layout.level,
                                .page_size = config::ByteSize{4 * test::kKiB << (random_() % 7)},
                                .compress = {layout.codec}};
    config::Config& config = options_.config;
    for (const char* names : {"a", "*"}) {
      config.rules.push_back({.match = {.names = {names}}, .treatment = treatment});
    }
    draw_write_settings(config, mode, random_());
    // Local files are never evicted, and must all fit.
    config.cache.size =
        mode.has_local_files() ? config::ByteSize{32 * test::kMiB} : config::kMinCacheSize;
    // The smaller makes writers wait, and destages go a segment at a time.
    config.cache.write_space = config::Percent{random_() % 3 == 0 ? 15.0 : 50.0};
    if (mode.has_mirror) config.cache.mirror_dir = machine_.mirror();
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
      driven.demand_no_leak();
    });
    return machine_.notes();
  }

 private:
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

  bool origin_fails() const { return std::ranges::count(outages_, Outage::kPowerCutOfBoth) > 0; }

  Ledger crash_at_work() {
    constexpr std::size_t kLatestStep = 50;
    std::size_t fatal_step = random_() % kLatestStep;
    std::uint64_t calls = draw_calls(7);
    const std::vector<Step> steps = plan_steps(start_, fatal_step + 10, random_);
    // Those that have the most to get wrong are too few to be left to chance.
    const auto delicate = std::find_if(steps.begin() + static_cast<std::ptrdiff_t>(fatal_step),
                                       steps.end(), is_delicate);
    if (random_() % 2 == 0 && delicate != steps.end()) {
      fatal_step = static_cast<std::size_t>(delicate - steps.begin());
      calls = draw_calls(5);
    }
    Notes& notes = machine_.notes();
    machine_.run([&] {
      Ledger so_far(start_, {});
      Performer performer(options_, mode_, notes);
      for (const Step& step : steps) {
        if (notes.steps_begun++ == fatal_step) tap::kill_after(calls);
        so_far.begin(step);
        performer.perform(step, so_far);
        so_far.acknowledge(step);
        ++notes.steps_done;
      }
      tap::kill_now();
    });

    const bool has_power = std::ranges::count(outages_, Outage::kKill) == std::ssize(outages_);
    Ledger ledger(start_, {.bytes = has_power || (mode_.origin == Reaches::kAtOnce && !origin_fails()),
                           .new_files = has_power || !mode_.has_local_files()});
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
  const std::uint64_t points = (is_long_run() ? 1000 : 24) / kLayouts.size();
  Notes total;
  for (std::uint64_t seed = first_seed(); seed < first_seed() + points; ++seed) {
    try {
      // Layouts get different points from one seed.
      const Notes notes =
          CrashPoint(mode, layout, seed ^ std::hash<std::string>()(layout.name)).run();
      total.hit_bytes += notes.hit_bytes;
      total.damaged_pages += notes.damaged_pages;
      total.journals += notes.journals;
      total.kernel_copies += notes.kernel_copies;
    } catch (const std::exception& error) {
      ADD_FAILURE() << "NEARFS_SEED=" << seed << ": " << error.what();
    }
  }
  std::cout << points << " points; recoveries hit " << total.hit_bytes << " bytes, found "
            << total.damaged_pages << " damaged pages and " << total.journals << " journals, and handed out " << total.kernel_copies
            << " copies\n";
  // A cache that forgot everything at each crash would pass all the rest.
  EXPECT_GT(total.hit_bytes, 0U);
  EXPECT_EQ(total.journals > 0, mode.origin != Reaches::kAtOnce);
}

INSTANTIATE_TEST_SUITE_P(
    All, CrashPoints, testing::Combine(testing::ValuesIn(kWriteModes), testing::ValuesIn(kLayouts)),
    [](const auto& named) {
      return std::string(std::get<0>(named.param).name) + "_" + std::get<1>(named.param).name;
    });

}  // namespace
}  // namespace nearfs::cache
