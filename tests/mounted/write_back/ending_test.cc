// Dirty data as a mount ends, and at the next one.

#include <csignal>

#include "tests/support/mount_table.h"
#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Ending : public WriteBackTest {
 protected:
  std::string mount_and_write() {
    mount({.config = kHeld + kBack});
    return put("file", kLarge);
  }
};

TEST_F(Ending, UnmountDrains) {
  const std::string bytes = mount_and_write();
  nearfs().unmount();
  EXPECT_TRUE(holds(real("file"), bytes));
}

TEST_F(Ending, APlainUnmountAndSigtermDrainToo) {
  std::string bytes = mount_and_write();
  run_checked({"fusermount3", "-u", nearfs().path()});
  nearfs().await_clean_exit();
  EXPECT_TRUE(holds(real("file"), bytes));
  nearfs().mount();
  bytes = put("file", kPage);
  ::kill(nearfs().pid(), SIGTERM);
  nearfs().await_clean_exit();
  EXPECT_TRUE(holds(real("file"), bytes));
}

TEST_F(Ending, UnmountSaysWhatIsLeftAndStaysMounted) {
  const std::string bytes = mount_and_write();
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  const Outcome outcome = command("unmount");
  for (const char* words : {"'file'", "uota", "2 MiB", "--force"})
    EXPECT_TRUE(fails_saying(outcome, words));
  ASSERT_TRUE(is_mounted(nearfs().path()));
  origin().heal();
  expect_to_arrive("file", bytes);
}

TEST_F(Ending, UnmountDoesNotWaitForEverForAnOriginThatHangs) {
  mount({.config = kShortTimeout + kHeld + kBack});
  const std::string bytes = put("file", kPage);
  origin().hang({.kind = Call::kWrite});
  EXPECT_TRUE(fails_saying(command("unmount"), "'file'"));
  origin().heal();
  EXPECT_TRUE(eventually([&] { return command("flush").status == 0; }));
  EXPECT_TRUE(holds(real("file"), bytes));
  expect_nothing_dirty_or_in_conflict();
}

TEST_F(Ending, ForceLeavesItForTheNextMountWhateverItsRules) {
  const std::string bytes = mount_and_write();
  EXPECT_THAT(unmount_by_force().err, HasSubstr("2 MiB"));
  EXPECT_EQ(origin().counters().bytes_written, 0);
  nearfs().options().config = "";  // and so the default delay
  nearfs().mount();
  EXPECT_TRUE(arrives_unaided("file", bytes));
}

using Restart = WriteBackLevelTest;
NEARFS_AT_EACH_LEVEL(Restart);

TEST_P(Restart, WritesThatWereNeverSyncedOutlastKills) {
  std::string bytes = seed("file", 4 * kPage);
  mount_held();
  warm("file");
  for (std::size_t i = 1; i <= 3; ++i) {
    const OpenFile file(view("file"), O_WRONLY);
    overwrite(file, bytes, i * 100000, seeded_bytes(5000, i));
    nearfs().crash();
    nearfs().mount();
    EXPECT_TRUE(serves("file", bytes));
  }
  expect_to_arrive("file", bytes);
  expect_nothing_dirty_or_in_conflict();
}

TEST_P(Restart, WithManyFilesItIsUsableWhileTheDirtyOnesAreStillToGo) {
  seed_folder("clean", 1000, 100);
  mount_over(origin().path(), {.config = kHeld + writing("back")});
  report_of("warm", "clean");
  std::map<std::string, std::string> dirty;
  for (int i = 0; i < 100; ++i) {
    const std::string name = "dirty/" + std::to_string(i);
    dirty[name] = put(name, 1000);
  }
  unmount_by_force();
  origin().hang({.kind = Call::kWrite});
  nearfs().options().config = kLongTimeout + "destage_delay: 0\n" + writing("back");
  nearfs().mount();
  ASSERT_TRUE(origin_is_stuck());
  EXPECT_EQ(reported("dirty_files"), dirty.size());
  EXPECT_EQ(fetched_for("clean"), 0);
  for (const auto& [name, bytes] : dirty) EXPECT_TRUE(serves(name, bytes));
  origin().heal();
  for (const auto& [name, bytes] : dirty) ASSERT_TRUE(arrives_unaided(name, bytes)) << name;
}

}  // namespace
}  // namespace nearfs::test
