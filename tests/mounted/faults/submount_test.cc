// A mount below the origin's root is a file system of its own.

#include <fcntl.h>
#include <sys/mount.h>

#include "fault_fixture.h"
#include "tests/support/mount_table.h"
#include "tmpfs.h"

namespace nearfs::test {
namespace {

// The origin is a folder of the disk, and a slow origin is mounted at "top/share" in it.
class Submount : public FaultTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    fs::create_directories(outer("top/share"));
    write_file(outer("outside"), "outside");
  }
  void TearDown() override {
    FaultTest::TearDown();
    detach_mounts_under(outer_.path());
  }

  fs::path outer(const fs::path& name) const { return outer_.path() / name; }
  void attach(const fs::path& from, const fs::path& at = "top/share") {
    if (::mount(from.c_str(), outer(at).c_str(), nullptr, MS_BIND, nullptr) != 0)
      throw_errno("bind");
  }
  void attach() { attach(origin().path()); }
  void detach() { detach_mounts_under(outer_.path()); }
  void mount_outer(const std::string& config = "") {
    mount_over(outer_.path(), {.revalidate = kBriefly,
                               .config = config + "destage_delay: 1h\n" + rule("write: back")});
  }
  void expect_the_rest_to_work() {
    let_revalidate_pass();
    EXPECT_THAT(names_in(view("top")), testing::Contains("share"));
    write_file(view("top/beside"), "beside");
    fs::rename(view("top/beside"), view("moved"));
    run_nearfs({"flush", nearfs().path()});
    EXPECT_TRUE(holds(outer("moved"), "beside"));
    EXPECT_TRUE(online());
  }

 private:
  TempDir outer_;
};

TEST_F(Submount, ItsAbsenceIsAnOutageAndNothingLandsBeneathIt) {
  const std::string cached = seed("cached", kPage);
  seed("cold", kPage);
  attach();
  mount_outer();
  ASSERT_THAT(names_in(view("top/share")), ElementsAre("cached", "cold"));
  warm("top/share/cached");
  write_file(view("top/share/result"), "data");
  detach();

  for (const bool is_remounted : {false, true}) {
    if (is_remounted) {
      run_checked({nearfs_program(), "unmount", "--force", nearfs().path()});
      nearfs().await_clean_exit();
      nearfs().mount();
    }
    expect_the_rest_to_work();
    EXPECT_THAT(names_in(view("top/share")), ElementsAre("cached", "cold", "result"));
    EXPECT_TRUE(serves("top/share/cached", cached));
    EXPECT_TRUE(serves("top/share/result", "data"));
    EXPECT_EQ(error_of_reading("top/share/cold"), EHOSTDOWN);
    EXPECT_EQ(error_of(::mkdir(view("top/share/new").c_str(), 0755)), EHOSTDOWN);
    EXPECT_THAT(names_in(outer("top/share")), IsEmpty());
    EXPECT_THAT(nearfs().log(), HasSubstr("top/share is not mounted"));
  }

  attach();
  nearfs().flush();
  EXPECT_TRUE(holds(real("result"), "data"));
  EXPECT_EQ(reported("conflict_count"), 0);
  EXPECT_EQ(cost_of([&] { EXPECT_TRUE(serves("top/share/cached", cached)); }), 0);
}

TEST_F(Submount, EachAbsenceIsInTheLogByTheTimeACallFails) {
  attach();
  mount_outer();
  ASSERT_THAT(names_in(view("top/share")), IsEmpty());
  const auto make_folder = [&](std::size_t number) {
    return error_of(::mkdir((view("top/share") / std::to_string(number)).c_str(), 0755));
  };
  for (std::size_t absences = 1; absences <= 5; ++absences) {
    detach();
    EXPECT_EQ(make_folder(absences), EHOSTDOWN);
    EXPECT_THAT(complaints(), testing::AllOf(testing::SizeIs(absences),
                                             testing::Each(HasSubstr("share is not mounted"))));
    attach();
    EXPECT_TRUE(eventually([&] { return make_folder(absences) == 0; }));
    EXPECT_TRUE(eventually([&] { return nearfs().log().ends_with("share answers again\n"); }));
  }
}

TEST_F(Submount, OneThatCameLaterIsMissedEvenWithItsMountpointGoneUntilTheOriginIsAdopted) {
  const std::string cached = seed("cached", kPage);
  mount_outer();
  ASSERT_THAT(names_in(view("top/share")), IsEmpty());
  attach();
  let_revalidate_pass();
  warm("top/share/cached");
  detach();
  fs::remove(outer("top/share"));
  expect_the_rest_to_work();
  EXPECT_TRUE(serves("top/share/cached", cached));

  nearfs().options().arguments = {"--adopt-origin"};
  nearfs().remount();
  EXPECT_THAT(names_in(view("top")), IsEmpty());
}

TEST_F(Submount, OneThatHangsInTheMidstOfARenameHoldsUpNothingElse) {
  attach();
  mount_outer(kShortTimeout);
  write_file(view("top/share/draft"), "data");
  origin().hang({.kind = Call::kRename});
  auto renaming = in_background([&] {
    return error_of(::rename(view("top/share/draft").c_str(), view("top/share/final").c_str()));
  });
  ASSERT_TRUE(origin_is_stuck());
  origin().hang();
  EXPECT_EQ(renaming.get(), ETIMEDOUT);
  write_file(outer("unknown"), "unknown");
  expect_the_rest_to_work();
  EXPECT_TRUE(serves("unknown", "unknown"));

  origin().heal();
  EXPECT_TRUE(eventually([&] { return run_nearfs({"flush", nearfs().path()}).status == 0; }));
  EXPECT_THAT(names_in(real()), ElementsAre("final"));
  EXPECT_TRUE(holds(real("final"), "data"));
}

TEST_F(Submount, ItHasItsOwnTraits) {
  start_origin({.invented_inodes = true, .habits = {.ignores_case = true}});
  const std::string bytes = seed("file", kPage);
  attach();
  mount_outer();
  warm("top/share/file");
  let_revalidate_pass();
  // The disk's numbers would say that it has been replaced.
  EXPECT_EQ(cost_of([&] { EXPECT_TRUE(serves("top/share/FILE", bytes)); }), 0);
  EXPECT_TRUE(serves("outside", "outside"));
  EXPECT_FALSE(fs::exists(view("OUTSIDE")));
}

TEST_F(Submount, ItHasItsOwnSpaceInWhichDirtyDataCounts) {
  const Tmpfs small("size=16m");
  attach(small.path());
  mount_outer();
  EXPECT_GT(fs::space(view()).capacity, 16 * kMiB);
  EXPECT_EQ(fs::space(view("top/share")).available, 16 * kMiB);
  write_file(view("top/share/file"), seeded_bytes(5 * kMiB, 1));
  write_file(view("elsewhere"), seeded_bytes(kMiB, 1));
  EXPECT_EQ(fs::space(view("top/share")).available, 11 * kMiB);
  nearfs().flush();
  EXPECT_EQ(fs::space(view("top/share")).available, 11 * kMiB);
}

TEST_F(Submount, NamesDoNotCrossItAndItMovesWithTheFolderAbove) {
  attach();
  mount_outer();
  write_file(view("top/share/file"), "data");
  EXPECT_EQ(error_of(::rename(view("top/share/file").c_str(), view("file").c_str())), EXDEV);
  EXPECT_EQ(error_of(::link(view("outside").c_str(), view("top/share/link").c_str())), EXDEV);
  EXPECT_EQ(error_of(::rename(view("top/share").c_str(), view("other").c_str())), EBUSY);
  fs::rename(view("top"), view("moved"));
  fs::create_directories(view("top/share"));
  nearfs().flush();
  EXPECT_TRUE(holds(real("file"), "data"));
  detach();
  let_revalidate_pass();
  EXPECT_TRUE(serves("moved/share/file", "data"));
}

TEST_F(Submount, ASingleFileThatIsMountedIsServed) {
  const std::string bytes = seed("file", kPage);
  attach(real("file"), "outside");
  mount_outer();
  EXPECT_THAT(names_in(view()), ElementsAre("outside", "top"));
  EXPECT_TRUE(serves("outside", bytes));
}

}  // namespace
}  // namespace nearfs::test
