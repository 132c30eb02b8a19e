// Random lists of commands, done to a cache and to a plain directory. A list that fails is shrunk.
//
// $NEARFS_LONG makes it run for minutes, and $NEARFS_SEED chooses other lists. $RC_PARAMS,
// RapidCheck's own settings, overrides both.
#include <gtest/gtest.h>
#include <rapidcheck.h>
#include <spdlog/spdlog.h>

#include <iostream>

#include "tests/support/require.h"
#include "tests/support/sandbox.h"
#include "twins.h"

namespace nearfs::cache {

// Found by RapidCheck, to print a list that fails.
static std::ostream& operator<<(std::ostream& stream, const Command& command) {
  return stream << "\n  " << command.action->name << " subject=" << command.subject
                << " target=" << command.target << " offset=" << command.offset
                << " size=" << command.size << " variant=" << command.variant;
}

namespace {

constexpr std::array kActions = std::to_array<Command::Action>({
    {"read", 16, &Twins::read},
    {"read_whole", 10, &Twins::read_whole},
    {"read_everything", 2, &Twins::read_everything},
    {"write", 16, &Twins::write},
    {"append", 5, &Twins::append},
    {"truncate", 5, &Twins::truncate},
    {"allocate", 5, &Twins::allocate},
    {"sync", 2, &Twins::sync},
    {"set_time", 2, &Twins::set_time},
    {"open", 6, &Twins::open},
    {"close", 3, &Twins::close},
    {"create", 6, &Twins::create},
    {"make_folder", 2, &Twins::make_folder},
    {"link", 3, &Twins::link},
    {"rename", 7, &Twins::rename},
    {"remove", 3, &Twins::remove},
    {"list", 4, &Twins::list},
    {"stat", 10, &Twins::stat},
    {"edit_at_origin", 2, &Twins::edit_at_origin},
    {"replace_at_origin", 1, &Twins::replace_at_origin},
    {"rename_at_origin", 1, &Twins::rename_at_origin},
    {"remove_at_origin", 1, &Twins::remove_at_origin},
    {"add_at_origin", 1, &Twins::add_at_origin},
    {"work_offline", 2, &Twins::work_offline},
    {"drain", 5, &Twins::drain},
    {"flush", 1, &Twins::flush},
    {"start_rounds", 8, &Twins::start_rounds},
    {"compact", 2, &Twins::compact},
    {"evict", 2, &Twins::evict},
    {"pin", 1, &Twins::pin},
    {"unpin", 1, &Twins::unpin},
    {"reload", 3, &Twins::reload},
    {"restart", 2, &Twins::restart},
});

// Evenly spread from the first list on: only a list's length grows with RapidCheck's size.
rc::Gen<std::uint32_t> below(std::size_t limit) {
  return rc::gen::resize(rc::kNominalSize,
                         rc::gen::inRange<std::uint32_t>(0, static_cast<std::uint32_t>(limit)));
}

// Often small, and often on or beside the edge of a page.
std::uint32_t draw_amount(std::uint32_t limit) {
  constexpr std::array<std::uint32_t, 4> kGrains = {1, 1, 4 * test::kKiB, 64 * test::kKiB};
  const std::uint32_t amount = *below(*below(3) == 0 ? 9000 : limit);
  const std::uint32_t grain = kGrains.at(*below(kGrains.size()));
  return std::max(amount - (amount % grain) + *below(3), 1U) - 1;
}

Command draw_command() {
  static const std::vector<const Command::Action*> lots = [] {
    std::vector<const Command::Action*> all;
    for (const Command::Action& action : kActions) all.insert(all.end(), action.weight, &action);
    return all;
  }();
  return {.action = lots[*rc::gen::noShrink(below(lots.size()))],
          .subject = *below(720),
          .target = *below(720),
          .offset = draw_amount(1500 * test::kKiB),
          .size = draw_amount(300 * test::kKiB),
          .variant = *below(10000)};
}

testing::AssertionResult run_lists(const WriteMode& mode, const std::optional<test::Habits>& habits,
                                   Coverage& coverage) {
  const char* const short_run =
      habits ? " max_success=5 max_size=200" : " max_success=8 max_size=250";
  const std::string parameters = "seed=" + std::to_string(first_seed()) +
                                 (is_long_run() ? " max_success=500 max_size=400" : short_run);
  ::setenv("RC_PARAMS", parameters.c_str(), 0);  // NOLINT(concurrency-mt-unsafe): no threads yet

  spdlog::set_level(spdlog::level::err);  // lost tags warn
  bool has_failed = false;
  return testing::AssertionResult(rc::check([&] {
    test::report_progress();
    const std::uint32_t settings = *below(10000).as("settings");
    const auto commands = *rc::gen::container<std::vector<Command>>(rc::gen::exec(draw_command));
    std::size_t done = 0;
    try {
      Twins twins(mode, settings, coverage, habits);
      for (; done < commands.size(); ++done) twins.run(commands[done]);
      twins.finish();
    } catch (const std::exception& error) {
      // RapidCheck describes a failure by running its list again, and a race may not come back.
      if (!std::exchange(has_failed, true)) {
        std::cerr << "The first failure, in "
                  << (done < commands.size() ? commands[done].action->name : "the end") << " after "
                  << done << " commands: " << error.what() << '\n';
      }
      throw;
    }
  }));
}

class CommandLists : public testing::TestWithParam<WriteMode> {};

TEST_P(CommandLists, LeaveTheCacheLikeAPlainDirectory) {
  Coverage coverage;
  ASSERT_TRUE(run_lists(GetParam(), std::nullopt, coverage));
  EXPECT_GT(coverage.hit_bytes, 0U);
  const WriteMode& mode = GetParam();
  // In a few lists, the destager may happen to be done before each restart.
  if (is_long_run() || mode.origin == Reaches::kAtOnce)
    EXPECT_EQ(coverage.restarts_with_journals > 0, mode.origin != Reaches::kAtOnce);
  EXPECT_EQ(coverage.destaged_bytes > 0,
            mode.origin != Reaches::kAtOnce && mode.origin != Reaches::kNever);
  if (mode.has_local_files()) return;  // which are neither evicted nor handed out
  EXPECT_GT(coverage.evictions, 0U);
  EXPECT_GT(coverage.kernel_copies, 0U);
}

INSTANTIATE_TEST_SUITE_P(WriteModes, CommandLists, testing::ValuesIn(kWriteModes),
                         testing::PrintToStringParamName());

// The commands that change the origin do so at the server, past the client.
class OverAClient : public testing::TestWithParam<std::tuple<std::string, WriteMode>> {};

TEST_P(OverAClient, TheCacheStaysLikeAPlainDirectory) {
  NEARFS_REQUIRE_FUSE();
  const auto& [client, mode] = GetParam();
  test::Habits habits = client == "nfs" ? test::kNfsHabits : test::kSmbHabits;
  habits.open_files_hold_names = false;  // which a plain directory would not do
  Coverage coverage;
  ASSERT_TRUE(run_lists(mode, habits, coverage));
  if (is_long_run()) EXPECT_EQ(coverage.outages > 0, mode.defers_all());
  EXPECT_GT(coverage.hit_bytes, 0U);
}

INSTANTIATE_TEST_SUITE_P(
    , OverAClient,
    testing::Combine(testing::Values("nfs", "smb"),
                     testing::Values(kWriteModes[0], kWriteModes[2], kWriteModes[4], kWriteModes[7],
                                     kWriteModes[9])),
    [](const auto& test) { return std::get<0>(test.param) + "_" + std::get<1>(test.param).name; });

}  // namespace
}  // namespace nearfs::cache
