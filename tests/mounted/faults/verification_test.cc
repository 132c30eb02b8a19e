// Damage that leaves no trace in a file's size or mtime: scrub, `verify`, and the check after a
// crash.

#include "damage.h"
#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class Verification : public FaultTest {
 protected:
  void mount_with_a_large_file(const std::string& config = "") {
    bytes_ = seed("data/large", kLarge);
    mount({.config = config});
    warm("data/large");
  }

  void flip_a_bit() { flip_bit_in_cached(nearfs().cache_dir(), bytes_.substr(kMiB + 100, 16)); }
  testing::AssertionResult serves_the_large_file() { return serves("data/large", bytes_); }

  void expect_scrub_to_drop_the_damage(const std::string& level) {
    seed_folder("data", 3, 2 * kPage);
    mount_with_a_large_file(rule("cache: " + level));
    cost_of_folder("data");
    flip_a_bit();
    const Status first = report_of("scrub");
    EXPECT_EQ(first.number("checked_files"), 4);
    EXPECT_EQ(first.number("damaged_files"), 1);
    EXPECT_EQ(first.number("damaged_pages"), 1);
    EXPECT_FALSE(first.flag("tags_damaged"));
    EXPECT_EQ(report_of("scrub").number("damaged_pages"), 0);
    // A damaged copy goes whole.
    const std::uint64_t most = level == "file" ? kLarge : kPage;
    EXPECT_THAT(cost_of_folder("data"), testing::AllOf(testing::Ge(kPage), testing::Le(most)));
    EXPECT_EQ(cost_of_folder("data"), 0);
  }

 private:
  std::string bytes_;
};

TEST_F(Verification, ScrubDropsADamagedCopy) { expect_scrub_to_drop_the_damage("file"); }
TEST_F(Verification, ScrubDropsADamagedPage) { expect_scrub_to_drop_the_damage("block"); }

TEST_F(Verification, ScrubOfASoundCacheChecksAllAndNeedsNoOrigin) {
  write_file(real("data/text"), seeded_text(4 * kPage, 1));
  fs::last_write_time(real("data/text"), fs::file_time_type::clock::now() - 24h);
  mount_with_a_large_file(rule("match: {name: text}, cache: block, compress: zstd"));
  warm("data/text");
  nearfs().remount();
  origin().fail({}, EIO);
  const Status report = report_of("scrub");
  EXPECT_EQ(report.number("checked_files"), 2);
  EXPECT_EQ(report.number("checked_bytes"), kLarge + (4 * kPage));
  EXPECT_EQ(report.number("damaged_files") + report.number("damaged_pages"), 0);
  EXPECT_THAT(run_checked({nearfs_program(), "scrub", view()}), HasSubstr("2 files"));
  origin().heal();
  ASSERT_TRUE(comes_back());
  EXPECT_EQ(fetched_for("data"), 0);
}

TEST_F(Verification, APinnedFileThatScrubDropsIsFetchedAgainUnasked) {
  mount_with_a_large_file();
  report_of("pin", "data");
  flip_a_bit();
  origin().reset_counters();
  ASSERT_EQ(report_of("scrub").number("damaged_files"), 1);
  EXPECT_TRUE(eventually([&] {
    return origin().counters().bytes_read > 0 &&
           report_of("ls", "data/large").number("0.cached_bytes") == kLarge;
  }));
  EXPECT_TRUE(serves_the_large_file());
}

TEST_F(Verification, AlwaysCatchesAFlippedBitInALargeCopy) {
  mount_with_a_large_file(rule("verify: always"));
  nearfs().remount();
  EXPECT_TRUE(serves_the_large_file());
  flip_a_bit();
  EXPECT_TRUE(serves_the_large_file());
  EXPECT_EQ(reported("passthrough_opens"), 0);
  EXPECT_GE(reported("damaged_pages"), 1);
  EXPECT_TRUE(caching_resumes("data"));
}

TEST_F(Verification, AutoPassesACopyThrough) {
  mount_with_a_large_file(rule("verify: auto"));
  NEARFS_REQUIRE(nearfs().status().flag("passthrough"), "passthrough");
  nearfs().remount();
  EXPECT_TRUE(serves_the_large_file());
  EXPECT_EQ(reported("passthrough_opens"), 1);
}

TEST_F(Verification, ACopyFromBeforeACrashIsCheckedEvenAfterACleanMountBetween) {
  mount_with_a_large_file();
  nearfs().crash();
  flip_a_bit();
  nearfs().mount();
  nearfs().remount();
  EXPECT_TRUE(serves_the_large_file());
  EXPECT_GE(reported("damaged_pages"), 1);
}

}  // namespace
}  // namespace nearfs::test
