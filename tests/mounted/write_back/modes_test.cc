// Where a write goes under `around` and `back`, and when.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

using Modes = WriteBackLevelTest;
NEARFS_AT_EACH_LEVEL(Modes);

TEST_P(Modes, AroundWritesToTheOriginAndDropsTheCachedRange) {
  std::string bytes = seed("file", 8 * kPage);
  mount({.config = writing("around")});
  warm("file");
  overwrite(OpenFile(view("file"), O_WRONLY), bytes, 2 * kPage, seeded_bytes(kPage, 9));
  EXPECT_TRUE(holds(real("file"), bytes));
  EXPECT_EQ(cost_after_remount("file", bytes), kPage);
  const std::string fresh = put("new", 2 * kPage);
  EXPECT_EQ(cost_after_remount("new", fresh), fresh.size());
}

TEST_P(Modes, BackAcknowledgesAndSyncsFromTheCacheAlone) {
  mount_held();
  const std::string bytes = put_synced("file", kLarge + 5);
  EXPECT_TRUE(holds(real("file"), ""));
  EXPECT_TRUE(serves("file", bytes));
  EXPECT_EQ(origin().counters().calls[Call::kWrite] + origin().counters().calls[Call::kFsync], 0);
  EXPECT_EQ(reported("dirty_bytes"), bytes.size());
  const Status listed = report_of("ls", "file");
  EXPECT_TRUE(listed.flag("0.dirty"));
  EXPECT_EQ(listed.number("0.dirty_bytes"), bytes.size());

  expect_to_arrive("file", bytes);
  EXPECT_GT(origin().counters("file").calls[Call::kFsync], 0);
  EXPECT_EQ(reported("destaged_bytes"), bytes.size());
  EXPECT_EQ(reported("unsent_disk_bytes"), 0);
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
  EXPECT_EQ(report_of("ls", "file").text("0.level"), GetParam());
}

TEST_P(Modes, AChangeToAFileThatIsNotCachedSendsOnlyItself) {
  std::string bytes = seed("file", 8 * kPage);
  mount_held();
  overwrite(OpenFile(view("file"), O_WRONLY), bytes, kPage - 2, "newer");
  EXPECT_EQ(origin().counters().bytes_read, 0);
  expect_to_arrive("file", bytes);
  EXPECT_EQ(origin().counters().bytes_written, 5);
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

TEST_P(Modes, RewritesMergeAndNeighboursGoTogether) {
  mount_held();
  std::string bytes;
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  for (std::size_t pass = 0; pass < 3; ++pass) {
    for (const std::size_t i : scattered(64))
      overwrite(file, bytes, i * 4096, seeded_bytes(4096, (pass * 64) + i));
  }
  expect_to_arrive("file", bytes);
  EXPECT_EQ(origin().counters().bytes_written, bytes.size());
  EXPECT_LE(origin().counters().calls[Call::kWrite], 3);  // the kernel may split one
}

TEST_P(Modes, AppendsToAFileThatIsNeverClosedArriveUnaided) {
  mount({.config = "destage_delay: 100ms\n" + writing("back")});
  const OpenFile log(view("log"), O_WRONLY | O_CREAT | O_APPEND);
  // It never goes quiet, which must not put the destage off.
  std::string bytes;
  EXPECT_TRUE(eventually([&] {
    log.write("line\n");
    log.sync();
    bytes += "line\n";
    return fs::file_size(real("log")) > 100;
  }));
  EXPECT_TRUE(arrives_unaided("log", bytes));
}

TEST_P(Modes, SizeAndMtimeAreRightThroughout) {
  std::string bytes = seed("folder/file", kPage);
  mount({.revalidate = "0", .config = kHeld + writing("back")});
  overwrite(OpenFile(view("folder/file"), O_WRONLY), bytes, 3 * kPage, "end");
  EXPECT_GT(mtime_of(view("folder/file")), mtime_of(real("folder/file")));
  EXPECT_EQ(fs::file_size(view("folder/file")), bytes.size());
  const std::string tree = describe_tree(view("folder"));
  crash_and_mount();
  EXPECT_EQ(describe_tree(view("folder")), tree);
  origin().hang({.kind = Call::kFsync});
  Process flush({nearfs_program(), "flush", nearfs().path()});
  ASSERT_TRUE(origin_is_stuck());
  EXPECT_EQ(describe_tree(view("folder")), tree);
  origin().heal();
  EXPECT_EQ(flush.wait().status, 0);
  EXPECT_EQ(describe_tree(view("folder")), tree);
  EXPECT_EQ(describe_tree(real("folder")), tree);
}

TEST_P(Modes, DirtyDataOutlastsEvictAndAFloodOfReads) {
  seed_folder("flood", 24, kMiB);
  mount({.size = "16MiB", .config = kHeld + writing("back")});
  const std::string bytes = put("file", kMiB);
  command("evict");
  fetched_for("flood");
  EXPECT_EQ(reported("dirty_bytes"), kMiB);
  expect_to_arrive("file", bytes);
}

TEST_P(Modes, AThroughHandleOnADirtyFileWaitsForTheDestage) {
  mount({.config = kHeld + "rules: [{match: {app: dd}, write: through}, {write: back, cache: " +
                   GetParam() + "}]"});
  const std::string bytes = put("file", 2 * kPage);
  shell_in(view(), "printf new | dd of=file conv=notrunc");
  EXPECT_TRUE(holds(real("file"), "new" + bytes.substr(3)));
  EXPECT_TRUE(serves("file", "new" + bytes.substr(3)));
}

using HandedToTheKernel = PassthroughTest;

TEST_F(HandedToTheKernel, AFileIsWrittenThroughUnderBack) {
  nearfs().options().config = kHeld + kBack;
  nearfs().remount();
  const OpenFile reader = open_passed_through();
  overwrite(OpenFile(view("file"), O_WRONLY), 100, "newer");
  EXPECT_TRUE(holds(real("file"), bytes()));
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
}

TEST_F(HandedToTheKernel, ADirtyFileIsNotUntilItHasBeenDestaged) {
  nearfs().options().config = kHeld + kBack;
  nearfs().remount();
  overwrite(OpenFile(view("file"), O_WRONLY), 100, "newer");
  EXPECT_TRUE(holds(view("file"), bytes()));
  EXPECT_EQ(passthrough_opens(), 0);
  nearfs().flush();
  EXPECT_TRUE(same_bytes(open_passed_through().read_all(), bytes()));
}

}  // namespace
}  // namespace nearfs::test
