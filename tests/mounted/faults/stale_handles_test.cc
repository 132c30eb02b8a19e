// Handles that are open while the origin's server dies and is mounted again.

#include <sched.h>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class StaleHandles : public FaultTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    bytes_ = seed("file", 16 * kPage);
    mount({.config = kShortTimeout + rule("cache: block, prefetch: none")});
  }

  std::string& bytes() { return bytes_; }

  // Each program that a test starts closes its copy of every descriptor, which would use up an
  // error that is reported once. So `user` gets a descriptor table of its own.
  using Pause = std::function<void()>;
  void across_a_remount(const std::function<void(const Pause&)>& user) {
    std::promise<void> paused;
    std::promise<void> resumed;
    auto work = in_background([&] {
      if (::unshare(CLONE_FILES) != 0) throw_errno("unshare");
      user([&] {
        paused.set_value();
        resumed.get_future().wait_for(2 * kPatience);
      });
    });
    if (finishes(paused.get_future())) {
      origin().kill();
      EXPECT_TRUE(goes_offline());
      origin().mount();
      EXPECT_TRUE(comes_back());
    }
    resumed.set_value();
    work.get();
  }

 private:
  std::string bytes_;
};

TEST_F(StaleHandles, AReaderGoesOnAndKeepsWhatItHadCached) {
  across_a_remount([&](const Pause& remount) {
    const OpenFile file = open_for_random_reads(view("file"));
    file.read_at(0, kPage);
    nearfs().flush();  // a fetch is kept only once the version has been checked after it
    remount();
    drop_pages(file);
    EXPECT_TRUE(same_bytes(file.read_all(), bytes()));
  });
  EXPECT_EQ(origin().counters().bytes_read, bytes().size() - kPage);
}

TEST_F(StaleHandles, AReaderWorksAgainAfterItsReadHasFailed) {
  const OpenFile file = open_for_random_reads(view("file"));
  file.read_at(0, kPage);
  origin().kill();
  origin().detach();
  EXPECT_NE(error_from([&] { file.read_at(kPage, kPage); }), 0);
  origin().mount();
  ASSERT_TRUE(comes_back());
  EXPECT_TRUE(same_bytes(file.read_all(), bytes()));
}

TEST_F(StaleHandles, AWriterThatHadSyncedNoticesNothing) {
  across_a_remount([&](const Pause& remount) {
    // Opening it again must not truncate it again.
    OpenFile file(view("file"), O_RDWR | O_TRUNC);
    file.write("before ");
    file.sync();
    remount();
    file.write("after");
    file.sync();
    EXPECT_EQ(file.read_all(), "before after");
    file.close();
  });
  EXPECT_TRUE(holds(real("file"), "before after"));
}

TEST_F(StaleHandles, UnsyncedWritesFailTheNextFsyncOnce) {
  across_a_remount([&](const Pause& remount) {
    OpenFile file(view("file"), O_WRONLY | O_APPEND);
    file.write("before ");
    remount();
    file.write("after");
    EXPECT_EQ(error_from([&] { file.sync(); }), EIO);
    EXPECT_EQ(error_from([&] { file.sync(); }), 0);
    EXPECT_EQ(error_from([&] { file.close(); }), 0);
  });
  EXPECT_TRUE(holds(real("file"), bytes() + "before after"));
}

TEST_F(StaleHandles, UnsyncedWritesThatWereLostFailTheCloseAndAreNotServed) {
  across_a_remount([&](const Pause& remount) {
    OpenFile file(view("file"), O_WRONLY);
    file.write("lost");
    remount();
    OpenFile(real("file"), O_WRONLY).write(bytes().substr(0, 4));
    EXPECT_EQ(error_from([&] { file.close(); }), EIO);
  });
  EXPECT_TRUE(serves("file", bytes()));
}

}  // namespace
}  // namespace nearfs::test
