// Plans with several mounts, or a mirror.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "plan_fixture.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

class MountListTest : public PlanTest {
 protected:
  MountListTest() {
    for (const char* name : {"a/sub", "b/sub", "view-a/sub", "view-b/sub"}) {
      fs::create_directories(top_ / name);
    }
    fs::create_symlink("a", top_ / "to-a");
  }

  // With a second mount beside one of "a".
  MountPlan plan(const char* origin, const char* mountpoint, const char* cache = "cache",
                 const char* mirror = "mirror") const {
    return {.mounts = {{top_ / "a", top_ / "view-a"}, {top_ / origin, top_ / mountpoint}},
            .is_from_list = true,
            .cache_dir = top_ / cache,
            .mirror_dir = top_ / mirror};
  }
};

TEST_F(MountListTest, RefusesNestingAcrossEntries) {
  EXPECT_EQ(refusal(plan("b", "view-b")), "accepted");
  EXPECT_THAT(refusal(plan("to-a", "view-b")), HasSubstr("the same as the origin"));
  EXPECT_THAT(refusal(plan("a/sub", "view-b")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("view-a/sub", "view-b")), HasSubstr("inside the mountpoint"));
  EXPECT_THAT(refusal(plan("b", "view-a/sub")), HasSubstr("inside the mountpoint"));
  EXPECT_THAT(refusal(plan("b", "to-a/sub")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("b", "view-b", "b/c")), HasSubstr("inside the origin"));
  EXPECT_THAT(refusal(plan("b", "view-b", "view-b/c")), HasSubstr("inside the mountpoint"));
  EXPECT_THAT(refusal(plan("b", "none")), HasSubstr("none' does not exist"));
}

TEST_F(MountListTest, KeepsTheMirrorApartFromEverything) {
  for (const char* mirror : {"cache", "cache/m", "to-a/m", "b/m", "view-b/m", "."}) {
    EXPECT_THAT(refusal(plan("b", "view-b", "cache", mirror)), HasSubstr("cache.mirror_dir"))
        << mirror;
  }
}

TEST_F(MountListTest, NotesAnOriginThatIsAwayAndAMirrorOnTheCachesDevice) {
  MountPlan wanted = plan("gone", "view-b");
  wanted.mounts.back().origin_is_away = true;
  EXPECT_THAT(plan_notes(check_plan(wanted, account_).value()),
              testing::ElementsAre(HasSubstr("gone' is away"), HasSubstr("same device")));
  wanted = plan("b", "view-b");
  wanted.mirror_dir = "/proc/mirror";
  EXPECT_THAT(plan_notes(wanted), testing::IsEmpty());
}

TEST_F(MountListTest, DefaultCacheGoesByTheConfigsPath) {
  const auto cache_for = [&](const char* file) {
    return default_list_cache_dir(top_ / file, account_).value();
  };
  const fs::path before = cache_for("a/n.yaml");
  EXPECT_EQ(before.parent_path(), top_ / "home/.cache/nearfs");
  EXPECT_EQ(cache_for("b/../to-a/n.yaml"), before);
  EXPECT_NE(cache_for("a/other.yaml"), before);
  fs::create_symlink("version-2.yaml", top_ / "a/n.yaml");
  EXPECT_EQ(cache_for("a/n.yaml"), before);
  EXPECT_FALSE(default_list_cache_dir("", account_));
}

}  // namespace
}  // namespace nearfs::tools
