// A corrupt RocksDB.

#include "damage.h"
#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class DamagedTags : public FaultTest {
 protected:
  static constexpr std::size_t kFiles = 200;  // so that a table has many blocks

  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    seed_folder("data/small", kFiles, 100);
    seed("data/large", kLarge);
    seed("data/image", kMiB);
    seed("pinned/file", kPage);
    mount_over(real(), {.config = rule("match: {name: image}, cache: block")});
    report_of("pin", "pinned");
    names_in(view("data/small"));
    ASSERT_TRUE(caching_resumes("data"));
    nearfs().unmount();
  }

  fs::path tags() { return nearfs().cache_dir() / "tags"; }

  void to_each(std::string_view part, const std::function<void(const fs::path&)>& harm) {
    const std::vector<fs::path> files = files_below(tags(), part);
    ASSERT_THAT(files, testing::Not(IsEmpty()));
    for (const fs::path& file : files) harm(file);
  }

  static void scramble_all(const fs::path& file) { scramble(file, fs::file_size(file)); }
  // The index and the footer are at the end, so the table still opens.
  static void scramble_half(const fs::path& file) { scramble(file, fs::file_size(file) / 2); }

  void expect_to_heal() {
    EXPECT_THAT(names_in(view("data/small")), testing::SizeIs(kFiles));
    EXPECT_TRUE(caching_resumes("data"));
    EXPECT_THAT(complaints(), testing::SizeIs(testing::Le(2)));
    // What lost its tags does not stay on the disk.
    const auto stored = [&] {
      return disk_usage(nearfs().cache_dir() / "files") +
             disk_usage(nearfs().cache_dir() / "chunks");
    };
    EXPECT_TRUE(eventually([&] { return stored() < kLarge + (5 * kMiB / 2); })) << stored();
    resets_ = reported("cache_resets");
    nearfs().remount();
    EXPECT_EQ(fetched_for("data"), 0);
    EXPECT_THAT(complaints(), IsEmpty());
  }

  // New bytes at the origin show whether an old copy is taken for a new one.
  void expect_to_start_afresh() {
    seed("data/large", kLarge);
    nearfs().mount();
    expect_to_heal();
  }

  std::uint64_t resets() const { return resets_; }
  bool is_pinned_again() {
    return eventually([&] {
      const Status file = report_of("ls", "pinned/file");
      return file.flag("0.pinned") && file.number("0.cached_bytes") == kPage;
    });
  }

 private:
  std::uint64_t resets_ = 0;
};

TEST_F(DamagedTags, ScrambledTables) {
  to_each(".sst", scramble_all);
  expect_to_start_afresh();
  EXPECT_EQ(resets(), 1);
}

TEST_F(DamagedTags, MissingTables) {
  to_each(".sst", [](const fs::path& file) { fs::remove(file); });
  expect_to_start_afresh();
  EXPECT_EQ(resets(), 1);
}

TEST_F(DamagedTags, AScrambledManifest) {
  to_each("MANIFEST", scramble_all);
  expect_to_start_afresh();
  EXPECT_EQ(resets(), 1);
}

TEST_F(DamagedTags, AScrambledCurrent) {
  scramble_all(tags() / "CURRENT");
  expect_to_start_afresh();
  EXPECT_EQ(resets(), 1);
}

TEST_F(DamagedTags, AMissingCurrent) {
  fs::remove(tags() / "CURRENT");
  expect_to_start_afresh();
}

TEST_F(DamagedTags, AMissingFolder) {
  fs::remove_all(tags());
  expect_to_start_afresh();
}

// Losing the log takes the tags back to a time when they were closed cleanly.
TEST_F(DamagedTags, AScrambledLogDoesNotBringBackWhatWasOverwritten) {
  nearfs().mount();
  OpenFile(view("data/large"), O_WRONLY).write_at(kMiB, "new");
  write_file(view("data/small/0"), "new");
  nearfs().flush();
  nearfs().crash();
  to_each(".log", scramble_all);
  nearfs().mount();
  expect_to_heal();
}

TEST_F(DamagedTags, FoundWhileMountedKeepThePins) {
  nearfs().mount();
  nearfs().flush();
  to_each(".sst", [](const fs::path& file) { scramble(file, fs::file_size(file) * 9 / 10); });
  fetched_for("data");
  EXPECT_TRUE(eventually([&] { return reported("cache_resets") == 1; }));
  expect_to_heal();
  EXPECT_TRUE(is_pinned_again());
}

// The marks lie between the tags of contents and of pages, far from the start of the table.
TEST_F(DamagedTags, OneBadBlockAtMountKeepsThePins) {
  to_each(".sst", [](const fs::path& file) {
    if (fs::file_size(file) > 8 * kKiB) flip_bit(file, 100);
  });
  nearfs().mount();
  fetched_for("data");
  EXPECT_TRUE(eventually([&] { return reported("cache_resets") == 1; }));
  expect_to_heal();
  EXPECT_TRUE(is_pinned_again());
}

TEST_F(DamagedTags, ScrubFindsThem) {
  nearfs().mount();
  nearfs().flush();
  to_each(".sst", scramble_half);
  EXPECT_TRUE(report_of("scrub").flag("tags_damaged"));
  expect_to_heal();
  EXPECT_FALSE(report_of("scrub").flag("tags_damaged"));
}

}  // namespace
}  // namespace nearfs::test
