// Dirty data and an origin that goes away, or leaves a change in doubt.

#include <csignal>

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

using Outage = WriteBackLevelTest;
NEARFS_AT_EACH_LEVEL(Outage);

TEST_P(Outage, AnExistingFileIsWrittenWhileTheOriginIsAway) {
  std::string bytes = seed("file", 4 * kPage);
  mount({.revalidate = kBriefly, .config = "destage_delay: 0\n" + writing("back")});
  warm("file");
  origin().kill();
  ASSERT_TRUE(goes_offline());
  {
    const OpenFile file(view("file"), O_RDWR);
    overwrite(file, bytes, 4 * kPage - 2, "newer");
    file.sync();
  }
  EXPECT_TRUE(fails_saying(command("flush"), "cannot destage 'file'"));
  crash_and_mount();
  EXPECT_TRUE(serves("file", bytes));
  origin().mount();
  EXPECT_TRUE(arrives_unaided("file", bytes));
  nearfs().flush();
  expect_nothing_dirty_or_in_conflict();
}

TEST_P(Outage, ARenameThatTheOriginRefusesLeavesTheDataWhereItWas) {
  mount_held();
  const std::string first = put("first", kPage);
  const std::string second = put("second", kPage);
  for (const int error : {EACCES, EIO, ENOTCONN}) {
    origin().fail({.kind = Call::kRename}, error);
    EXPECT_NE(error_from([&] { fs::rename(view("first"), view("second")); }), 0);
    origin().heal();
    ASSERT_TRUE(comes_back());
  }
  crash_and_mount();
  expect_to_arrive("first", first);
  expect_to_arrive("second", second);
  expect_nothing_dirty_or_in_conflict();
}

TEST_P(Outage, ARenameThatEndsAfterItsTimeoutTakesTheDataAlong) {
  mount({.config = kShortTimeout + kHeld + writing("back")});
  const std::string bytes = put("folder/file", kPage);
  origin().hang({.kind = Call::kRename});
  EXPECT_NE(error_from([&] { fs::rename(view("folder"), view("moved")); }), 0);
  origin().heal();
  ASSERT_TRUE(
      eventually([&] { return fs::exists(real("moved")) && command("flush").status == 0; }));
  expect_to_arrive("moved/file", bytes);
  EXPECT_THAT(names_in(real()), ElementsAre("moved"));
  expect_nothing_dirty_or_in_conflict();
}

TEST_P(Outage, NothingIsWrittenIntoTheBareMountpoint) {
  seed("anchor", 1);
  mount_held();
  const std::string bytes = put("folder/file", kPage);
  origin().kill();
  origin().detach();
  EXPECT_EQ(command("flush").status, 1);
  EXPECT_THAT(names_in(origin().path()), IsEmpty());
  origin().mount();
  ASSERT_TRUE(comes_back());
  expect_to_arrive("folder/file", bytes);
  expect_nothing_dirty_or_in_conflict();
}

class CutShort : public WriteBackLevelTest {
 protected:
  // `interrupt` runs with part of the data at the origin, and ends the hang.
  void expect_no_conflict(const std::function<void()>& interrupt) {
    std::string bytes = seed("file", 4 * kMiB);
    mount({.cache_keys = "passthrough: false", .config = kHeld + writing("back")});
    warm("file");
    overwrite(OpenFile(view("file"), O_WRONLY), bytes, kMiB / 2, seeded_bytes(3 * kMiB, 9));
    origin().hang({.kind = Call::kWrite, .beyond = 2 * kMiB});
    const Process flush({nearfs_program(), "flush", nearfs().path()});
    ASSERT_TRUE(origin_is_stuck());
    interrupt();
    ASSERT_TRUE(eventually([&] { return command("flush").status == 0; }));
    EXPECT_THAT(names_in(real()), ElementsAre("file"));
    expect_to_arrive("file", bytes);
    expect_nothing_dirty_or_in_conflict();
  }
};
NEARFS_AT_EACH_LEVEL(CutShort);

TEST_P(CutShort, ByAnOutageItIsNoConflictAndCostsNoCachedData) {
  expect_no_conflict([&] {
    origin().kill();
    EXPECT_TRUE(eventually([&] { return reported("failing_files") == 1; }));
    origin().mount();
  });
  EXPECT_EQ(origin().counters().bytes_read, 0);
  EXPECT_EQ(cost_after_remount("file", read_file(real("file"))), 0);
}

TEST_P(CutShort, ByACrashItIsNoConflict) {
  expect_no_conflict([&] {
    ::kill(nearfs().pid(), SIGKILL);
    origin().heal();  // or its last thread could not end
    crash_and_mount();
  });
}

}  // namespace
}  // namespace nearfs::test
