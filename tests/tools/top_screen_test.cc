#include "tools/top/top_screen.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "config/text.h"
#include "snapshots.h"

namespace nearfs::tools {
namespace {

using testing::ElementsAre;

TEST(TopScreenTest, FitsEveryTerminalAndShowsNamesAsText) {
  const Interval interval{crowded_snapshot(12), crowded_snapshot(12), 1};
  for (const std::size_t width : {1U, 2U, 11U, 30U, 47U, 80U, 81U, 200U}) {
    for (const std::size_t height : {1U, 2U, 5U, 6U, 13U, 24U, 70U}) {
      const std::vector<ScreenLine> lines = top_screen(interval, {width, height});
      EXPECT_LE(lines.size(), height);
      for (const ScreenLine& line : lines) {
        EXPECT_LE(display_width(line.text), width) << line.text;
        EXPECT_EQ(config::escape_controls(line.text), line.text);
      }
    }
  }
}

TEST(TopScreenTest, GivesTheLinesThatOneTableLeavesToTheOthers) {
  Interval interval{.now = crowded_snapshot(40)};
  interval.now.tenants.resize(1);
  interval.now.apps.resize(1);
  const std::vector<ScreenLine> lines = top_screen(interval, {80, 24});
  EXPECT_EQ(lines.size(), 24U);
  EXPECT_EQ(lines.back().text, "(27 more)");
}

TEST(TopScreenTest, CutsTheMiddleOfALongNameByCells) {
  EXPECT_EQ(display_width("日本e\u0301"), 5U);
  EXPECT_EQ(fitted("models/llama/weights.gguf", 17), "model..ights.gguf");
  EXPECT_EQ(fitted("日本日本日本", 9), "日..日本");
}

TEST(TopScreenTest, RatesAreOfTheIntervalWithTheBusiestFirst) {
  Interval interval{.seconds = 2};
  interval.before.apps = {{.name = "idle", .counts = {.hit_bytes = config::kGiB}},
                          {.name = "cat", .counts = {.miss_bytes = config::kMiB}}};
  interval.now = interval.before;
  interval.now.apps[1].counts += {.hit_bytes = 3 * config::kMiB, .miss_bytes = config::kMiB};
  EXPECT_THAT(app_table(interval).rows,
              ElementsAre(ElementsAre("cat", "2 MiB", "75%", "-", "0 B", "-"),
                          ElementsAre("idle", "-", "-", "-", "0 B", "-")));
}

TEST(TopScreenTest, AFileThatJoinsTheListHasARateOnlyIfItsCountsAreRecent) {
  Interval interval{.seconds = 1};
  interval.now.files = {{.path = "old", .counts = {.hit_bytes = 1024}, .heat = 1},
                        {.path = "new", .counts = {.hit_bytes = 1024}, .heat = 1024}};
  const Table table = file_table(interval);
  EXPECT_EQ(table.rows.at(0).at(1), "1 KiB");
  EXPECT_EQ(table.rows.at(1).at(1), "-");
}

}  // namespace
}  // namespace nearfs::tools
