// Caches that earlier versions wrote, as old_caches/make did. Their origin does not exist here.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class OldCache : public WriteBackTest {
 protected:
  void mount_format(const std::string& format) {
    run_checked({"tar", "-xzf", NEARFS_OLD_CACHES "/format_" + format + ".tar.gz",
                 "--no-same-owner", "-C", cache_.path()});
    mount_over("/mnt/nearfs-old-origin", {.cache_dir = cache_.path()});
    // Before they are read, which may move them.
    EXPECT_EQ(report_of("ls", "folder/copy").text("0.level"), "file");
    EXPECT_EQ(report_of("ls", "pages").text("0.level"), "block");
  }

  static std::string counted_to(int last) { return run_checked({"seq", std::to_string(last)}); }

  void expect_what_every_format_has() {
    EXPECT_TRUE(serves("link", counted_to(2000)));
    EXPECT_TRUE(serves("pinned", counted_to(500)));
    EXPECT_TRUE(report_of("ls", "pinned").flag("0.pinned"));
    EXPECT_EQ(report_of("scrub").number("damaged_pages"), 0);
    EXPECT_EQ(reported("origin_read_bytes"), 0);
    EXPECT_EQ(reported("cache_resets"), 0);
  }

  void TearDown() override {
    if (!IsSkipped() && nearfs().running()) unmount_by_force();
  }

 private:
  TempDir cache_;
};

// Twice, since the first mount upgrades it.
TEST_F(OldCache, Format1OpensWhole) {
  NEARFS_REQUIRE_ROOT();  // whose files they are
  mount_format("1");
  for (int round = 0; round < 2; ++round) {
    if (round > 0) nearfs().remount();
    EXPECT_THAT(names_in(view()), ElementsAre("folder", "link", "packed", "pages", "pinned"));
    EXPECT_TRUE(serves("pages", counted_to(3000)));
    EXPECT_TRUE(serves("packed", counted_to(4000)));
    expect_what_every_format_has();
  }
  EXPECT_THAT(read_file(nearfs().cache_dir() / "nearfs-cache"), testing::StartsWith("format 5\n"));
}

class OldDirtyCache : public OldCache, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(Format, OldDirtyCache, testing::Values("2", "3", "4", "5"),
                         [](const auto& test) { return test.param; });

TEST_P(OldDirtyCache, OpensWithItsDirtyAndLocalData) {
  NEARFS_REQUIRE_ROOT();
  mount_format(GetParam());
  EXPECT_TRUE(serves("pages", counted_to(3100)));
  EXPECT_TRUE(serves("packed", counted_to(4000).substr(0, 100)));
  EXPECT_TRUE(serves("folder/new", counted_to(600)));
  EXPECT_TRUE(serves("scratch", counted_to(700)));
  EXPECT_EQ(reported("dirty_files"), GetParam() < "4" ? 3 : 5);
  EXPECT_EQ(reported("local_files"), 1);
  expect_what_every_format_has();
}

TEST_F(OldCache, Format5OpensWithItsPinnedRange) {
  NEARFS_REQUIRE_ROOT();
  mount_format("5");
  EXPECT_EQ(report_of("ls", "parts").number("0.pinned_bytes"), kPage);
  EXPECT_EQ(open_for_random_reads(view("parts")).read_at(kPage + 8192, 4096),
            counted_to(40000).substr(kPage + 8192, 4096));
  EXPECT_EQ(reported("damaged_pages"), 0);
}

TEST_F(OldCache, Format4OpensWithItsDeferredChanges) {
  NEARFS_REQUIRE_ROOT();
  mount_format("4");
  EXPECT_THAT(names_in(view()),
              ElementsAre("folder", "link", "made", "packed", "pages", "pinned", "scratch"));
  EXPECT_TRUE(serves("made/link", counted_to(800)));
  EXPECT_TRUE(serves("made/large", std::string(600000, 'x')));
  EXPECT_TRUE(serves("made/moved", counted_to(300)));
  EXPECT_EQ(status_of(view("made/moved")).st_mode, S_IFREG | 0600);
  EXPECT_EQ(reported("pending_changes"), 6);
}

}  // namespace
}  // namespace nearfs::test
