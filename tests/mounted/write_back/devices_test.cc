// A cache disk or a mirror that fails or stalls, played by a second slow origin.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Devices : public WriteBackTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    disk_.emplace();
  }
  void TearDown() override {
    if (disk_) disk_->heal();
    WriteBackTest::TearDown();
  }

  SlowOrigin& disk() { return disk_.value(); }
  void mount_on_it() { mount({.config = kHeld + kBack, .cache_dir = disk().path() / "cache"}); }
  void mirror_on_it() {
    mount({.cache_keys = "mirror_dir: " + (disk().path() / "mirror").string(),
           .config = kHeld + kBack});
  }

  void expect_fsync_to_wait_for(const std::string& folder) {
    put("file", kPage);
    disk().hang({.kind = Call::kFsync, .path = folder});
    auto sync = in_background([&] { OpenFile(view("file"), O_WRONLY).sync(); });
    EXPECT_TRUE(eventually([&] { return disk().counters().hanging > 0; }));
    EXPECT_EQ(sync.wait_for(100ms), std::future_status::timeout);
    disk().heal();
    sync.get();
    EXPECT_EQ(origin().counters().bytes_written, 0);
  }

  void expect_synced_writes_to_go_through(Call failing) {
    std::string early = put_synced("early", 2 * kPage);
    disk().fail({.kind = failing}, EIO);
    const OpenFile file(view("early"), O_WRONLY);
    overwrite(file, early, 100, "newer");
    file.sync();
    EXPECT_TRUE(holds(real("early"), early));
    const std::string late = put_synced("late", kPage);
    EXPECT_TRUE(holds(real("late"), late));
    EXPECT_THAT(complaints(), testing::Not(IsEmpty()));
    disk().heal();
    crash_and_mount();
    expect_to_arrive("early", early);
    expect_to_arrive("late", late);
    expect_nothing_dirty_or_in_conflict();
  }

 private:
  std::optional<SlowOrigin> disk_;
};

TEST_F(Devices, FsyncWaitsForTheCacheDisk) {
  mount_on_it();
  expect_fsync_to_wait_for("cache/dirty");
}

TEST_F(Devices, FsyncWaitsForTheMirror) {
  mirror_on_it();
  expect_fsync_to_wait_for("mirror");
}

TEST_F(Devices, ACacheDiskThatRefusesWritesMakesThemGoThrough) {
  mount_on_it();
  expect_synced_writes_to_go_through(Call::kWrite);
}

TEST_F(Devices, SoDoesOneThatCannotSync) {
  mount_on_it();
  expect_synced_writes_to_go_through(Call::kFsync);
}

TEST_F(Devices, SoDoesAMirrorThatRefusesWrites) {
  mirror_on_it();
  expect_synced_writes_to_go_through(Call::kWrite);
}

}  // namespace
}  // namespace nearfs::test
