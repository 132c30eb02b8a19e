#include "tools/reports/destage_report.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tools/daemon/shutdown.h"

namespace nearfs::tools {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(DestageReportTest, NamesTheFirstFewProblemsAndCountsTheRest) {
  DestageReport report{.dirty_bytes = 2048, .dirty_files = 9, .failing_files = 8};
  report.problems.assign(7, {.path = "a\n", .cause = "Disk quota exceeded", .is_permanent = true});
  const std::vector<std::string> lines = problem_lines(report);
  ASSERT_EQ(lines.size(), 6U);
  EXPECT_EQ(lines.front(),
            R"(cannot destage 'a\x0a': Disk quota exceeded (waiting will not mend it))");
  EXPECT_EQ(lines.back(), "cannot destage 3 more files");
  EXPECT_EQ(dirty_text(report), "9 files (2 KiB)");
  EXPECT_THAT(problem_lines({}), ElementsAre());
}

TEST(DestageReportTest, SaysWhereEachVersionOfAConflictIs) {
  EXPECT_THAT(conflict_lines({.conflict_count = 3,
                              .conflicts = {{.path = "a", .kept_as = "a.mine", .is_whole = false},
                                            {.path = "b", .kept_as = "b"}},
                              .stranded_files = 1}),
              ElementsAre(AllOf(HasSubstr("kept as 'a.mine'"), HasSubstr("without the parts")),
                          HasSubstr("'b' was deleted"), HasSubstr("1 more conflict"),
                          HasSubstr("nearfs recover")));
  EXPECT_THAT(conflict_lines({}), ElementsAre());
}

TEST(ShutdownTest, ForceLastsOnlyAsLongAsItsCommand) {
  Shutdown shutdown;
  {
    bool is_there = true;
    const Shutdown::Force first(shutdown, [&] { return is_there; });
    EXPECT_FALSE(shutdown.waits_for_origin());
    is_there = false;
    EXPECT_TRUE(shutdown.waits_for_origin());
    const Shutdown::Force second(shutdown, [] { return true; });
    EXPECT_FALSE(shutdown.waits_for_origin());
  }
  EXPECT_TRUE(shutdown.waits_for_origin());
  shutdown.stop_waiting();
  EXPECT_FALSE(shutdown.waits_for_origin());
}

TEST(ShutdownTest, HandsWhatIsLeftToThoseWhoWait) {
  Shutdown shutdown;
  const std::jthread ender([&] {
    shutdown.wait_until_begun();
    shutdown.finish({.dirty_files = 2});
  });
  EXPECT_FALSE(shutdown.outcome(std::chrono::milliseconds(10)));
  shutdown.begin();
  EXPECT_EQ(shutdown.outcome(std::chrono::seconds(30)).value().dirty_files, 2U);
}

}  // namespace
}  // namespace nearfs::tools
