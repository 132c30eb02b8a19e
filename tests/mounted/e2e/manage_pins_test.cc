// Pins, by command and by rule, at each level.

#include <csignal>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Pinning : public AnyLevelTest {
 protected:
  // Pins all below "ruled".
  void mount_small(const std::string& revalidate = "1h") {
    const std::string level = "cache: " + GetParam();
    mount({.size = "24MiB",
           .revalidate = revalidate,
           .config = "rules: [{match: {path: /ruled}, pin: true, " + level + "}, {" + level +
                     ", priority: 9, passthrough: false}]"});
  }

  // More than the cache holds, with each file read twice.
  void flood() {
    if (!fs::exists(real("flood"))) {
      for (int part = 0; part < 4; ++part) seed_folder("flood/" + std::to_string(part), 8, kMiB);
    }
    for (int part = 0; part < 8; ++part) cost_of_folder("flood/" + std::to_string(part / 2));
    EXPECT_LE(nearfs().cache_disk_usage(), 24 * kMiB);
  }

  std::uint64_t pinned_pages() { return reported("pinned_bytes") / kPage; }

  Status listing(const fs::path& name) {
    return Status(run_checked({nearfs_program(), "ls", "--json", view(name)}));
  }

  bool becomes_held(const fs::path& name) {
    const bool is_held = eventually([&] {
      const Status file = listing(name);
      return file.flag("0.pinned") && file.number("0.cached_bytes") == fs::file_size(real(name));
    });
    nearfs().flush();
    return is_held;
  }
};
NEARFS_AT_EACH_LEVEL(Pinning);

TEST_P(Pinning, PinsLastThroughCrashesRemountsAndFloods) {
  seed_folder("asked", 2, kLarge);
  seed_folder("ruled", 1, kLarge);
  mount_small();
  ASSERT_TRUE(becomes_held("ruled/0"));
  EXPECT_THAT(run_checked({nearfs_program(), "pin", view("asked")}), HasSubstr("pinned 2 files"));
  EXPECT_EQ(listing("asked/0").text("0.level"), GetParam());
  nearfs().crash();
  nearfs().mount();
  flood();
  nearfs().remount();
  flood();
  EXPECT_EQ(pinned_pages(), 3 * kLarge / kPage);
  EXPECT_EQ(cost_of_folder("asked") + cost_of_folder("ruled"), 0);
  // Nor were they fetched again in the background.
  EXPECT_EQ(origin().counters("asked/0").bytes_read, kLarge);
  EXPECT_EQ(origin().counters("ruled/0").bytes_read, kLarge);
}

using PinStatus = MountTest;

TEST_F(PinStatus, PinnedBytesAreTheSizesOfThePinnedFiles) {
  seed_folder("asked", 2, kPage);
  mount();
  run_checked({nearfs_program(), "pin", view("asked")});
  EXPECT_EQ(reported("pinned_bytes"), 2 * kPage);
}

TEST_P(Pinning, UnpinKeepsTheDataAndMayTakePartOfAFolder) {
  seed_folder("asked", 2, kPage);
  mount_small();
  run_checked({nearfs_program(), "pin", view("asked")});
  EXPECT_THAT(run_checked({nearfs_program(), "unpin", view("asked/0")}), HasSubstr("1 file"));
  nearfs().remount();
  EXPECT_EQ(pinned_pages(), 1);
  EXPECT_EQ(cost_of_folder("asked"), 0);
  run_checked({nearfs_program(), "evict", view()});
  EXPECT_EQ(listing("asked/0").number("0.cached_bytes"), 0);
  EXPECT_EQ(listing("asked/1").number("0.cached_bytes"), kPage);
}

TEST_P(Pinning, APinFollowsAFileThatChangesAtTheOrigin) {
  seed("asked", kPage);
  seed("ruled/0", kPage);
  mount_small(kBriefly);
  run_checked({nearfs_program(), "pin", view("asked")});
  ASSERT_TRUE(becomes_held("ruled/0"));
  const std::string asked = seed("new", 3 * kPage);
  fs::rename(real("new"), real("asked"));
  const std::string ruled = seed("ruled/0", 2 * kPage);
  ASSERT_TRUE(becomes_held("asked") && becomes_held("ruled/0"));
  EXPECT_EQ(pinned_pages(), 5);
  EXPECT_EQ(cost_after_remount("asked", asked), 0);
  EXPECT_EQ(cost_of_reading("ruled/0", ruled), 0);
}

TEST_P(Pinning, APinThatCannotFitIsRefusedWithTheSizes) {
  seed("first", 12 * kMiB);
  seed("second", 13 * kMiB);
  mount_small();
  run_checked({nearfs_program(), "pin", view("first")});
  const Outcome outcome = run_nearfs({"pin", view("second")});
  EXPECT_TRUE(refused(outcome, 1, "needs 13"));
  EXPECT_THAT(outcome.err, HasSubstr("MiB is free"));
  nearfs().remount();
  EXPECT_EQ(pinned_pages(), 12 * kMiB / kPage);
  EXPECT_EQ(origin().counters("second").bytes_read, 0);
}

TEST_P(Pinning, ARuleThatPinsTooMuchKeepsToTheLimitAndSaysSo) {
  seed_folder("ruled", 16, kLarge);
  mount_small();
  ASSERT_TRUE(eventually([&] { return reported("unpinned_for_room_bytes") > 0; }));
  EXPECT_THAT(run_checked({nearfs_program(), "status", view()}), HasSubstr("raise cache.size"));
  cost_of_folder("ruled");
  EXPECT_GT(reported("pinned_bytes"), 0);
  EXPECT_LE(reported("pinned_bytes"), reported("pinnable_bytes"));
  EXPECT_LE(nearfs().cache_disk_usage(), 24 * kMiB);
}

TEST_P(Pinning, AnInterruptedPinIsFinishedInTheBackground) {
  seed("asked", 12 * kMiB);
  mount_small();
  origin().hang({.kind = Call::kRead, .beyond = kMiB});
  Process pinning({nearfs_program(), "pin", "--json", view("asked")});
  ASSERT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  pinning.signal(SIGINT);
  EXPECT_TRUE(Status(pinning.wait().out).flag("interrupted"));
  origin().heal();
  EXPECT_TRUE(becomes_held("asked"));
}

TEST_P(Pinning, ARenameTakesAFileIntoAndOutOfARulesPin) {
  seed("loose/0", kPage);
  mount_small();
  warm("loose/0");
  fs::rename(view("loose"), view("ruled"));
  EXPECT_TRUE(eventually([&] { return pinned_pages() == 1; }));
  fs::rename(view("ruled/0"), view("0"));
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") == 0; }));
}

}  // namespace
}  // namespace nearfs::test
