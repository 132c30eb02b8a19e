// A cache disk that gives errors or stalls, played by a second slow origin.

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class FailingDisk : public FaultTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    seed_folder("cached", 8, 2 * kPage);
    seed_folder("cold", 8, 2 * kPage);
    disk_.emplace();
    mount({.cache_keys = "passthrough: false",
           .config = rule("cache: " + GetParam()),
           .cache_dir = disk().path() / "cache"});
    cost_of_folder("cached");
    nearfs().remount();  // so that nothing is in memory
    nearfs().flush();
  }

  void TearDown() override {
    if (disk_) disk_->heal();
    FaultTest::TearDown();
  }

  SlowOrigin& disk() { return disk_.value(); }

  void expect_work_to_go_on_and_caching_to_resume() {
    auto work = in_background([&] {
      fetched_for("cached");
      fetched_for("cold");
      OpenFile(view("cached/0"), O_WRONLY).write_at(kPage - 2, "newer");
      write_file(view("cold/new"), "bytes");
      EXPECT_TRUE(serves("cached/0", read_file(real("cached/0"))));
      EXPECT_EQ(names_in(view("cold")), names_in(real("cold")));
    });
    EXPECT_TRUE(finishes(work));
    disk().heal();
    work.get();
    EXPECT_TRUE(caching_resumes("."));
    // One for each of reading and writing, of data and of tags.
    EXPECT_THAT(complaints(), testing::SizeIs(testing::Le(4)));
    nearfs().remount();
    EXPECT_EQ(fetched_for("."), 0);
  }

 private:
  std::optional<SlowOrigin> disk_;
};
NEARFS_AT_EACH_LEVEL(FailingDisk);

TEST_P(FailingDisk, ReadsFail) {
  disk().fail({.kind = Call::kRead}, EIO);
  expect_work_to_go_on_and_caching_to_resume();
}

TEST_P(FailingDisk, WritesFail) {
  disk().fail({.kind = Call::kWrite}, EIO);
  OpenFile(view("cached/1"), O_WRONLY).write("newer");
  EXPECT_TRUE(eventually([&] { return !complaints().empty(); }));
  expect_work_to_go_on_and_caching_to_resume();
}

TEST_P(FailingDisk, ItIsFullOrOverItsQuotaForAMoment) {
  for (const int error : {ENOSPC, EDQUOT}) {
    disk().fail({.kind = Call::kWrite}, error);
    const std::uint64_t before = disk().counters().calls[Call::kWrite];
    fs::create_directory(view(std::to_string(error)));
    ASSERT_TRUE(eventually([&] { return disk().counters().calls[Call::kWrite] > before; }));
    std::this_thread::sleep_for(300ms);  // for further commits to fail
    disk().heal();
    EXPECT_TRUE(caching_resumes(".")) << error;
  }
  EXPECT_EQ(reported("cache_resets"), 0);
  nearfs().crash();
  nearfs().mount();
  EXPECT_EQ(fetched_for("."), 0);
}

TEST_P(FailingDisk, EverythingFails) {
  disk().fail({}, EIO);
  expect_work_to_go_on_and_caching_to_resume();
}

TEST_P(FailingDisk, ReadsOfDataStall) {
  for (const char* level : {"cache/files", "cache/chunks"}) {
    disk().hang({.kind = Call::kRead, .path = level});
  }
  expect_work_to_go_on_and_caching_to_resume();
}

TEST_P(FailingDisk, WritesStall) {
  disk().hang({.kind = Call::kWrite});
  expect_work_to_go_on_and_caching_to_resume();
}

}  // namespace
}  // namespace nearfs::test
