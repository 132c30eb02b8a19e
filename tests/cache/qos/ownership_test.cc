// Whose a file is, also after a reload or a remount.
#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

// A copy is counted with some blocks for its extents.
testing::AssertionResult is_about(std::uint64_t bytes, std::uint64_t wanted) {
  if (bytes >= wanted && bytes <= wanted + (wanted / 8)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << bytes << " bytes, and not " << wanted;
}

using Ownership = EachLevelTest;
NEARFS_AT_BOTH_LEVELS(Ownership);

TEST_P(Ownership, GoesByPathUserAndApplicationAndOutlastsARemount) {
  add_tenant({.name = "path"});
  add_tenant({.name = "user"}).match = {.users = {1234}};
  add_app_tenant("app");
  read_folder("path", kMiB);
  read_folder("two", 2 * kMiB, {.user = 1234});
  read_folder("three", 3 * kMiB, {.app = "app"});
  read_folder("four", 4 * kMiB);
  for (int mount = 0; mount < 2; ++mount, close()) {
    reload();  // waits for what a mount does in the background
    std::uint64_t wanted = 0;
    for (const char* tenant : {"path", "user", "app", "default"}) {
      EXPECT_TRUE(is_about(held(tenant), wanted += kMiB)) << tenant << " at mount " << mount;
    }
    const TenantReport app = report("app");
    EXPECT_EQ(level_ == config::CacheMode::kFile ? app.block_level_bytes : app.file_level_bytes, 0);
  }
}

TEST_P(Ownership, StaysWithTheFirstReaderAlsoAfterARemount) {
  add_app_tenant("first");
  add_app_tenant("second");
  read_folder("data", kMiB, {.app = "first"});
  read_folder("data", kMiB, {.app = "second"});
  read_folder("data", kMiB);
  EXPECT_EQ(report("second").total.activity.hit_ratio(), 1);
  close();
  reload();
  EXPECT_TRUE(is_about(held("first"), kMiB));
}

TEST_P(Ownership, OfTheDefaultTenantIsNotTakenByAScan) {
  add_app_tenant("backup");
  read_folder("home", 4 * kMiB);
  must(cache().flush());
  read_folder("home", 4 * kMiB, {.app = "backup"});
  read_folder("rest", 40 * kMiB, {.app = "backup"});
  read_folder("home", 4 * kMiB);
  EXPECT_EQ(report("default").total.activity.hit_ratio(), 0.5);
}

TEST_P(Ownership, OfAFileThatWasOnlyPeekedAtGoesToItsReader) {
  add_app_tenant("player");
  seed("film", 2 * kMiB);
  read(*open("film"), 0, kPage);
  stream("film", 2 * kMiB, {.app = "player"});
  EXPECT_TRUE(test::eventually([&] { return held("default") == 0; }));
  EXPECT_TRUE(is_about(held("player"), 2 * kMiB));
}

TEST_P(Ownership, FollowsAReloadThatAddsOrRemovesATenant) {
  read_folder("late", 2 * kMiB);
  add_tenant({.name = "late"});
  reload();
  EXPECT_TRUE(is_about(held("late"), 2 * kMiB));
  EXPECT_EQ(held("default"), 0);

  config_.tenants.clear();
  config_.rules.clear();
  reload();
  EXPECT_EQ(monitoring().tenants.size(), 1);
  EXPECT_TRUE(is_about(held("default"), 2 * kMiB));
  EXPECT_EQ(fetched_by_reading("late/0"), 0);
}

TEST_P(Ownership, FollowsATenantThatIsRenamed) {
  add_app_tenant("app");
  read_folder("data", kMiB, {.app = "app"});
  config_.tenants.back().name = "renamed";
  config_.rules.back().options.tenant = config::tenant_key("renamed");
  reload();
  read_folder("data", kMiB, {.app = "app"});
  EXPECT_TRUE(test::eventually([&] { return held("renamed") >= kMiB; }));
}

TEST_P(Ownership, KeepsWhatATenantReusedAheadOfItsOwnScanAfterARemount) {
  add_tenant({.name = "a"});
  for (int pass = 0; pass < 3; ++pass) read_folder("a/hot", 2 * kMiB);
  close();
  read_folder("a/scan", 40 * kMiB);
  read_folder("a/hot", 2 * kMiB);
  EXPECT_EQ(report("a").total.activity.hit_bytes(), 2 * kMiB);
}

}  // namespace
}  // namespace nearfs::cache
