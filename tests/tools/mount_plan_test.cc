#include "tools/mounts/mount_plan.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "plan_fixture.h"
#include "tools/mounts/mount_options.h"
#include "tools/mounts/mountpoint.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

class MountPlanTest : public PlanTest {
 protected:
  MountPlanTest() {
    fs::create_directories(top_ / "origin/sub");
    fs::create_directories(top_ / "view/sub");
    fs::create_symlink("origin", top_ / "to-origin");
    fs::create_symlink("origin/missing", top_ / "dangling");
    test::write_file(top_ / "file", "");
  }

  MountPlan plan(const char* origin, const char* mountpoint, const char* cache) const {
    return {.mounts = {{top_ / origin, top_ / mountpoint}}, .cache_dir = top_ / cache};
  }
};

TEST_F(MountPlanTest, ResolvesPathsAndMakesNothing) {
  const MountPlan checked =
      check_plan(plan("to-origin/", "view/.", "origin-cache/new"), account_).value();
  EXPECT_EQ(checked.mounts.at(0).origin, top_ / "origin");
  EXPECT_EQ(checked.mounts.at(0).mountpoint, top_ / "view");
  EXPECT_EQ(checked.cache_dir, top_ / "origin-cache/new");
  EXPECT_FALSE(fs::exists(top_ / "origin-cache"));
}

TEST_F(MountPlanTest, RefusesWhatIsNotAFolder) {
  EXPECT_THAT(refusal(plan("no\nne", "view", "c")), HasSubstr("no\\x0ane' does not exist"));
  EXPECT_THAT(refusal(plan("origin", "none", "c")), HasSubstr("mkdir"));
  EXPECT_THAT(refusal(plan("file", "view", "c")), HasSubstr("not a folder"));
  EXPECT_THAT(refusal(plan("origin", "file", "c")), HasSubstr("not a folder"));
  EXPECT_THAT(refusal(plan("origin", "view", "file/c")), HasSubstr("not a folder"));
}

TEST_F(MountPlanTest, RefusesEveryNesting) {
  EXPECT_THAT(refusal(plan("origin", "to-origin", "c")), HasSubstr("the same as the origin"));
  EXPECT_THAT(refusal(plan("origin", "to-origin/sub", "c")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("view/sub", "view", "c")), HasSubstr("inside the mountpoint"));
  EXPECT_THAT(refusal(plan("origin", "view", "to-origin/a/b")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("origin", "view", "dangling")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("origin", "view", "view/c")), HasSubstr("inside the mountpoint"));
  EXPECT_THAT(refusal(plan("origin/sub", "view", "to-origin")), HasSubstr("inside the cache"));
  EXPECT_THAT(refusal(plan("origin", "view/sub", "view")), HasSubstr("inside the cache"));
}

TEST_F(MountPlanTest, RefusesALogInTheCacheOrTheView) {
  MountPlan wrong = plan("origin", "view", "c");
  for (const char* log : {"c/log", "view/log"}) {
    wrong.log_file = top_ / log;
    EXPECT_THAT(refusal(wrong), HasSubstr("--log-file"));
  }
}

TEST_F(MountPlanTest, RefusesATinyCache) {
  MountPlan sized = plan("origin", "view", "c");
  sized.config.cache.size = config::kMinCacheSize;
  EXPECT_EQ(refusal(sized), "accepted");
  sized.config.cache.size = config::ByteSize{config::kMinCacheSize.bytes - 1};
  EXPECT_THAT(refusal(sized), HasSubstr("too small"));
  sized.config.cache.size = config::Percent{1e-9};
  EXPECT_THAT(refusal(sized), HasSubstr("too small"));
}

TEST_F(MountPlanTest, DefaultCacheGoesByTheRealOrigin) {
  const auto cache_for = [&](const char* origin) {
    return check_plan({.mounts = {{top_ / origin, top_ / "view"}}}, account_).value().cache_dir;
  };
  EXPECT_EQ(cache_for("origin").parent_path(), top_ / "home/.cache/nearfs");
  EXPECT_EQ(cache_for("origin"), cache_for("to-origin"));
  EXPECT_NE(cache_for("origin"), cache_for("origin/sub"));
}

TEST(DefaultCacheDirTest, DependsOnTheAccount) {
  const auto parent_for = [](const UserAccount& account) {
    return default_cache_dir("/nas", account).value_or("").parent_path();
  };
  EXPECT_EQ(parent_for({.user = 0, .home = "/h", .xdg_cache_home = "/x"}), "/var/cache/nearfs");
  EXPECT_EQ(parent_for({.user = 5, .home = "/h", .xdg_cache_home = "/x"}), "/x/nearfs");
  EXPECT_EQ(parent_for({.user = 5, .home = "/h", .xdg_cache_home = "x"}), "/h/.cache/nearfs");
  EXPECT_FALSE(default_cache_dir("/nas", {.user = 5}));
}

TEST(MountOptionsTest, SplitsLists) {
  EXPECT_THAT(split_mount_options({"ro,,noexec,", "max_read=4096"}).value(),
              testing::ElementsAre("ro", "noexec", "max_read=4096"));
  EXPECT_FALSE(split_mount_options({"ro,subtype=x"}));
}

TEST_F(MountPlanTest, SaysWhatIsWrongWithTheFuseDevice) {
  const auto missing = check_fuse_device(top_ / "none");
  ASSERT_FALSE(missing);
  EXPECT_THAT(missing.error().message, HasSubstr("modprobe fuse"));
  const auto plain = check_fuse_device(top_ / "file");
  ASSERT_FALSE(plain);
  EXPECT_THAT(plain.error().message, HasSubstr("not a device"));
}

}  // namespace
}  // namespace nearfs::tools
