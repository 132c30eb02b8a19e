// A cache disk that takes no data for a while.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Staging : public AnyLevelTest {
 protected:
  void mount_and_stall(const std::string& config) {
    mount({.cache_keys = "staging_memory: 8MiB, passthrough: false",
           .config = config,
           .cache_dir = disk().path() / "cache"});
    nearfs().flush();
    disk().hang(
        {.kind = Call::kWrite, .path = GetParam() == "file" ? "cache/files" : "cache/chunks"});
  }

  void TearDown() override {
    if (disk_) disk_->heal();
    AnyLevelTest::TearDown();
  }

  SlowOrigin& disk() { return disk_ ? *disk_ : disk_.emplace(); }

  void expect_to_finish_while_stalled(const std::function<void()>& action) {
    auto work = in_background(action);
    EXPECT_TRUE(finishes(work));
    EXPECT_TRUE(eventually([&] { return disk().counters().hanging > 0; }));
    disk().heal();
    work.get();
  }

 private:
  std::optional<SlowOrigin> disk_;
};
NEARFS_AT_EACH_LEVEL(Staging);

TEST_P(Staging, MissesAndWritesDoNotWaitAndPendingPagesAreServed) {
  std::string bytes = seed("file", kLarge);
  mount_and_stall(level_rule());
  expect_to_finish_while_stalled([&] {
    EXPECT_TRUE(holds(view("file"), bytes));
    OpenFile(view("file"), O_WRONLY).write_at(kPage - 2, "newer");
    bytes.replace(kPage - 2, 5, "newer");
    EXPECT_TRUE(same_bytes(open_for_random_reads(view("file")).read_all(), bytes));
  });
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
  EXPECT_EQ(origin().counters().bytes_read, kLarge);
}

TEST_P(Staging, AHighPriorityLosesNothingWhileALowOneIsSkipped) {
  const std::string high = seed("high", 3 * kMiB);
  const std::string low = seed("low", 16 * kMiB);
  mount_and_stall("rules: [{match: {name: high}, priority: 9, cache: " + GetParam() +
                  "}, {priority: 1, cache: " + GetParam() + "}]");
  expect_to_finish_while_stalled([&] {
    const OpenFile flood(view("low"), O_RDONLY);
    flood.read_at(0, 10 * kMiB);
    EXPECT_TRUE(holds(view("high"), high));
    flood.read_at(10 * kMiB, 6 * kMiB);
    EXPECT_LE(reported("staged_bytes"), 8 * kMiB);
    EXPECT_GT(reported("skipped_pages"), 0);
  });
  EXPECT_EQ(cost_after_remount("high", high), 0);
  EXPECT_GE(cost_of_reading("low", low), 8 * kMiB);
}

}  // namespace
}  // namespace nearfs::test
