// Every other way of writing, and real programs.

#include <sys/mman.h>

#include "every_origin_fixture.h"

namespace nearfs::test {
namespace {

using PartsOfFiles = EveryOriginTest;
INSTANTIATE_TEST_SUITE_P(, PartsOfFiles, testing::Values("mirror", "coarse", "local", "sshfs"),
                         [](const auto& test) { return test.param; });

TEST_P(PartsOfFiles, AppendsSyncedWritesAndMappingsMix) {
  mount_with("destage_delay: 0\n");
  const OpenFile first(view("old"), O_WRONLY | O_APPEND);
  const OpenFile second(view("old"), O_WRONLY | O_APPEND | O_SYNC);
  const OpenFile file(view("old"), O_RDWR);
  Mapping mapping(file, 4 * kPage, PROT_READ | PROT_WRITE);
  for (std::size_t i = 0; i < 20; ++i) {
    const std::string text = seeded_bytes(3000, i);
    (i % 2 == 0 ? first : second).write(text);
    old() += text;
    mapping.store(i * 10000, text);
    old().replace(i * 10000, text.size(), text);
    mapping.sync();
    if (i % 5 == 0) nearfs().flush();
  }
  expect_to_arrive("old", old());
}

TEST_P(PartsOfFiles, HolesAndAllocationsReadAsZeros) {
  mount_with();
  const OpenFile file(view("old"), O_RDWR);
  overwrite(file, old(), kPage, seeded_bytes(kPage, 7));
  ASSERT_EQ(::fallocate(file.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 100, kPage), 0);
  old().replace(100, kPage, kPage, '\0');
  ASSERT_EQ(::fallocate(file.fd(), 0, 0, 9 * kPage), 0);
  old().resize(9 * kPage);
  overwrite(file, old(), 6 * kPage, "island");
  // cp asks where the holes are, and has the kernel copy the rest.
  run_checked({"cp", "--sparse=auto", view("old"), view("copy")});
  expect_to_arrive("copy", old());
  expect_to_arrive("old", old());
}

TEST_P(PartsOfFiles, AFileThatIsDeletedWhileOpenGoesOnWorkingBeyondTheWriteSpace) {
  mount_with(kHeld, "write_space: 1MiB");
  {
    const OpenFile file(view("old"), O_RDWR);
    overwrite(file, old(), 10, "before");
    fs::remove(view("old"));
    overwrite(file, old(), 5 * kPage, seeded_bytes(3 * kMiB, 8));
    file.sync();
    nearfs().flush();
    drop_pages(file);
    EXPECT_TRUE(same_bytes(file.read_all(), old()));
  }
  EXPECT_TRUE(eventually([&] { return reported("unsent_disk_bytes") == 0; }));
  EXPECT_TRUE(eventually([&] { return names_in(real()).empty(); }));
}

TEST_P(PartsOfFiles, GitCommitsAndRepacks) {
  NEARFS_REQUIRE_PROGRAM("git");
  mount_with("destage_delay: 20ms\n");
  shell_in(view(), R"(git init -q --template= repo; cd repo; cp ../old big
      for n in first second; do
        echo $n >>big; echo $n >$n; git add .
        git -c user.name=Test -c user.email=test@example.invalid commit -qm $n
      done; git gc -q)");
  EXPECT_EQ(reported("conflict_count"), 0);
  nearfs().remount();
  EXPECT_EQ(shell_in(view("repo"), "git fsck --strict; git status --porcelain"), "");
  nearfs().flush();  // `git status` may rewrite the index
  EXPECT_EQ(shell_in(real("repo"), "git fsck --strict; git log --format=%s"), "second\nfirst\n");
}

TEST_P(PartsOfFiles, TwoSqliteWritersShareADatabaseInWalModeWithMmap) {
  NEARFS_REQUIRE_PROGRAM("sqlite3");
  mount_with("destage_delay: 20ms\n");
  const auto sqlite = [](const fs::path& database, const std::string& statements) {
    return Command{"sqlite3", "-bail", "-cmd", ".timeout 30000", database, statements};
  };
  run_checked(sqlite(view("db"), "PRAGMA journal_mode=WAL; CREATE TABLE t(x);"));
  std::string inserts = "PRAGMA mmap_size=100000000; PRAGMA wal_autocheckpoint=20;";
  for (int i = 0; i < 40; ++i) inserts += "INSERT INTO t VALUES (randomblob(3000));";
  Process first(sqlite(view("db"), inserts));
  Process second(sqlite(view("db"), inserts));
  for (const Outcome& outcome : {first.wait(), second.wait()})
    EXPECT_EQ(outcome.status, 0) << outcome;
  for (const fs::path& database : {view("db"), real("db")}) {
    EXPECT_EQ(run_checked(sqlite(database, "PRAGMA integrity_check; SELECT count(*) FROM t;")),
              "ok\n80\n");
    nearfs().flush();
  }
}

}  // namespace
}  // namespace nearfs::test
