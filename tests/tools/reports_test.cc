// How the commands word and lay out what they report.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <sstream>

#include "tools/cli/progress_bar.h"
#include "tools/reports/explain_report.h"
#include "tools/reports/file_list.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

using config::kMiB;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

std::string list_text(FileList::Format format, const std::vector<FileEntry>& entries) {
  std::ostringstream out;
  FileList list(out, format);
  list.add(entries);
  list.finish();
  return out.str();
}

TEST(FileListTest, AlignsRowsAndEscapesNames) {
  EXPECT_EQ(list_text(FileList::Format::kTable,
                      {{.path = "a\n\xff",
                        .size_bytes = 1000,
                        .level = "block",
                        .cached_bytes = 999,
                        .disk_bytes = kMiB,
                        .pinned = true,
                        .rule = "a long\x1b name"},
                       {.path = "b", .size_bytes = 1000, .level = "file", .cached_bytes = 1},
                       {.path = "c", .size_bytes = 1, .excluded = true},
                       {.path = "d", .type = "folder"}}),
            R"(LEVEL  CACHED        SIZE     ON DISK  PINNED  DIRTY  RULE             PATH
block     99%      1000 B       1 MiB  yes     no     a long\x1b name  a\x0a\xff
file      <1%      1000 B         0 B  no      no     (defaults)       b
none       0%         1 B         0 B  no      no     (excluded)       c
-           -           -           -  -       -      -                d/
)");
}

TEST(FileListTest, TellsDirtyFromLocal) {
  EXPECT_THAT(
      list_text(FileList::Format::kTable, {{.dirty = true}, {.local = true}}),
      AllOf(HasSubstr("no      yes    (defaults)"), HasSubstr("no      local  (defaults)")));
}

TEST(FileListTest, JsonIsAnArrayInAscii) {
  EXPECT_EQ(list_text(FileList::Format::kJson, {}), "[]\n");
  EXPECT_THAT(list_text(FileList::Format::kJson, {{.path = "\xff\x1b"}, {.path = "b"}}),
              AllOf(HasSubstr(R"("path":"\ufffd\u001b")"), HasSubstr("},\n  {"),
                    HasSubstr(R"("rule":null)"), testing::EndsWith("}\n]\n")));
}

TEST(FileListTest, ALongListIsPrintedBeforeItEnds) {
  std::ostringstream out;
  FileList list(out, FileList::Format::kTable);
  list.add(std::vector<FileEntry>(5000));
  EXPECT_EQ(std::ranges::count(out.str(), '\n'), 5001);
}

TEST(ProgressLineTest, FitsEveryWidthAndKeepsTheRateAndTimeLongest) {
  const cache::Tally tally{
      .total_files = 12, .total_bytes = 1000 * kMiB, .done_files = 3, .done_bytes = 250 * kMiB};
  for (std::size_t width = 0; width < 200; ++width) {
    const std::string line = progress_line(tally, 10 * kMiB, width);
    EXPECT_LE(line.size(), width);
    EXPECT_LE(progress_line({.is_counting = true}, 0, width).size(), width);
    if (width < 30) continue;
    EXPECT_THAT(line, AllOf(HasSubstr("25%"), HasSubstr("10 MiB/s"), HasSubstr("1:15 left")));
  }
  EXPECT_THAT(progress_line(tally, 0, 100),
              AllOf(HasSubstr("#-"), HasSubstr("-:-- left"), HasSubstr("3/12 files"),
                    HasSubstr("of 1000 MiB")));
  EXPECT_THAT(progress_line({}, 0, 100), HasSubstr("100%"));
}

TEST(RateMeterTest, FollowsTheLastFewSeconds) {
  RateMeter meter;
  const auto at = [](int second) { return RateMeter::Time(std::chrono::seconds(second)); };
  EXPECT_EQ(meter.update(at(0), 5000), 0);
  EXPECT_EQ(meter.update(at(1), 6000), 1000);
  for (int second = 2; second < 10; ++second) meter.update(at(second), 6000);
  EXPECT_EQ(meter.update(at(10), 6500), 100);
}

TEST(TaskReportTest, SummarySaysWhatWasLeftAloneAndWhy) {
  EXPECT_EQ(task_summary(Task::kWarm, {.done_files = 1,
                                       .done_bytes = 2 * kMiB,
                                       .fetched_bytes = kMiB,
                                       .excluded_files = 2,
                                       .failed_files = 3}),
            "warmed 1 file, 2 MiB (1 MiB fetched); left alone 2 files excluded by the config; 3 "
            "files failed");
  EXPECT_EQ(task_summary(Task::kEvict, {.pinned_files = 1, .busy_files = 2}),
            "evicted 0 files, 0 B; left alone 1 file pinned, 2 files in use");
}

TEST(WordingTest, DurationsReadBackAsTheyWere) {
  for (const char* text : {"0s", "never", "1h30m", "2d", "1s500ms", "7ns"}) {
    EXPECT_EQ(duration_text(config::parse_duration(text).value()), text);
  }
}

TEST(ExplainScreenTest, KeepsPatternsReadableAndNamesHarmless) {
  const auto rules = policy::RuleSet::compile(
      {.rules = {{.name = "a\x1b", .match = {.regexes = {"\\.log\x07"}}},
                 {.options = {.pin = true, .compress = {config::Codec::kZstd, 7}}}}});
  const ExplainReport report = explain_report(*rules.value(), {.path = "x\n"}, nullptr).value();
  EXPECT_EQ(report.rule, "#2");
  EXPECT_THAT(explain_screen(report, RulesFrom::kFile),
              AllOf(HasSubstr(R"('x\x0a')"), HasSubstr(R"(#1 a\x1b)"), HasSubstr(R"('\.log\x07')"),
                    HasSubstr("zstd:7"), HasSubstr("it would be, by the rule '#2'"),
                    Not(HasSubstr("Cached now"))));
}

}  // namespace
}  // namespace nearfs::tools
