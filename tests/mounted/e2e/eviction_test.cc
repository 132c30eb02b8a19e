// What stays in a full cache.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Eviction : public AnyLevelTest {
 protected:
  static constexpr std::size_t kItem = 512 * kKiB;

  // The set is within the smaller of the levels' default shares, and the scan is `cache: auto`.
  void expect_working_set_to_outlast(std::size_t files) {
    seed_folder("set", 6, kItem);
    seed_folder("scan", files, 5 * 16 * kMiB / files);
    mount({.size = "16MiB", .config = "rules: [{match: {path: /set}, cache: " + GetParam() + "}]"});
    for (int i = 0; i < 3; ++i) cost_of_folder("set");
    cost_of([&] {
      for (const std::string& name : names_in(real("scan"))) read_file(view("scan") / name);
    });
    EXPECT_GT(reported("evictions"), 0);
    EXPECT_EQ(cost_of_folder("set"), 0);
  }

  // A policy that had forgotten would take the oldest first, which here is the most used.
  void expect_knowledge_to_outlast_a_remount(const std::string& policy) {
    seed_folder("used", 6, kItem);
    seed_folder("unused", 18, kItem);
    seed_folder("new", 10, kItem);
    mount({.size = "16MiB", .cache_keys = "eviction: " + policy, .config = level_rule()});
    for (const char* folder : {"used", "unused", "used", "used"}) cost_of_folder(folder);
    ASSERT_EQ(reported("evictions"), 0);
    nearfs().remount();
    for (int i = 0; i < 4; ++i) cost_of_folder("new");
    EXPECT_EQ(cost_of_folder("used"), 0);
    EXPECT_GT(cost_of_folder("unused"), 2 * kMiB);
  }
};
NEARFS_AT_EACH_LEVEL(Eviction);

TEST_P(Eviction, AWorkingSetOutlastsOneHugeFile) { expect_working_set_to_outlast(1); }
TEST_P(Eviction, AWorkingSetOutlastsAFewLargeFiles) { expect_working_set_to_outlast(8); }
TEST_P(Eviction, AWorkingSetOutlastsFilesOfASixthOfTheCache) { expect_working_set_to_outlast(32); }
TEST_P(Eviction, AWorkingSetOutlastsManySmallFiles) { expect_working_set_to_outlast(640); }

TEST_P(Eviction, LruRemembersAcrossARemount) { expect_knowledge_to_outlast_a_remount("lru"); }
TEST_P(Eviction, ClockRemembersAcrossARemount) { expect_knowledge_to_outlast_a_remount("clock"); }
TEST_P(Eviction, AdaptiveRemembersAcrossARemount) {
  expect_knowledge_to_outlast_a_remount("adaptive");
}

// Though it is the oldest, was read once, and is over its level's share.
TEST_P(Eviction, AHigherPriorityGoesLastUnderEveryPolicy) {
  seed_folder("high", 8, kItem);
  seed_folder("file", 12, kItem);
  seed_folder("block", 12, kItem);
  for (const std::string policy : {"lru", "clock", "adaptive"}) {
    mount({.size = "8MiB",
           .cache_keys = "levels: {file: 1, block: 1}, eviction: " + policy,
           .config = "rules: [{match: {path: /high}, priority: 6, cache: " + GetParam() +
                     "}, {match: {path: /file}, cache: file}, {cache: block}]"});
    cost_of_folder("high");
    nearfs().remount();
    for (const char* folder : {"file", "file", "block", "block"}) cost_of_folder(folder);
    EXPECT_GT(reported("evictions"), 0);
    EXPECT_EQ(cost_of_folder("high"), 0) << policy;
    nearfs().unmount();
  }
}

}  // namespace
}  // namespace nearfs::test
