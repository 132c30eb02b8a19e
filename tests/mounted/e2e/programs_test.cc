// Real programs at work inside the mount.

#include "fixture.h"

namespace nearfs::test {
namespace {

using Programs = AnyOriginTest;
NEARFS_OVER_EACH_ORIGIN(Programs);

std::string run_script(const fs::path& folder, const std::string& script) {
  return run_checked({"env", "-i", "PATH=/usr/local/bin:/usr/bin:/bin", "GIT_CONFIG_NOSYSTEM=1",
                      "sh", "-ec", "cd \"$0\"\n" + script, folder});
}

TEST_P(Programs, GitClonesCommitsAndRepacks) {
  NEARFS_REQUIRE_PROGRAM("git");
  const std::string commit = "git -c user.name=Test -c user.email=test@example.invalid commit -qm";
  const TempDir upstream;
  for (std::size_t i = 0; i < 30; ++i) {
    write_file(upstream.path() / std::to_string(i % 4) / std::to_string(i),
               seeded_bytes(i * 4000, i));
  }
  run_script(upstream.path(), "ln -s 0/4 link; git init -q; git add .; " + commit + " first");
  mount_either();
  run_script(view(), "git clone -q --template= 'file://" + upstream.path().string() + "' clone");
  run_script(view("clone"), "echo more >>1/1; git add .; " + commit + " second; git gc -q");

  nearfs().remount();
  EXPECT_EQ(run_script(view("clone"), "git fsck --strict; git status --porcelain"), "");
  EXPECT_EQ(run_script(real("clone"), "git fsck --strict; git log --format=%s"), "second\nfirst\n");
}

TEST_P(Programs, MakeBuildsRunsAndRebuilds) {
  NEARFS_REQUIRE_PROGRAM("make");
  NEARFS_REQUIRE_PROGRAM("cc");
  write_file(real("Makefile"), "app: main.o word.o\n\tcc -o app main.o word.o\n");
  // The padding makes the program large enough to be passed through.
  write_file(real("main.c"),
             "int puts(const char*); extern char word[]; char padding[2 << 20] = {1};\n"
             "int main(void) { return puts(word) < 0; }\n");
  write_file(real("word.c"), "char word[] = \"one\";\n");
  mount_either();
  EXPECT_EQ(run_script(view(), "make -s -j2; ./app; make -q"), "one\n");
  nearfs().flush();
  EXPECT_EQ(run_script(view(), "./app; sed -i s/one/two/ word.c; make -s; ./app"), "one\ntwo\n");
}

TEST_P(Programs, TwoSqliteWritersShareADatabaseInWalModeWithMmap) {
  NEARFS_REQUIRE_PROGRAM("sqlite3");
  mount_either({.revalidate = kBriefly});
  const auto sqlite = [](const fs::path& database, const std::string& statements) {
    return Command{"sqlite3", "-bail", "-cmd", ".timeout 30000", database, statements};
  };
  // Large from the start, so that a reader's open could be passed through.
  run_checked(sqlite(view("db"),
                     "PRAGMA journal_mode=WAL; CREATE TABLE t(x);"
                     "INSERT INTO t VALUES (randomblob(2000000));"));
  nearfs().flush();
  const OpenFile bystander(view("db"), O_RDONLY);
  std::string inserts =
      "PRAGMA mmap_size=100000000; PRAGMA wal_autocheckpoint=20; PRAGMA synchronous=NORMAL;";
  for (int i = 0; i < 100; ++i) inserts += "INSERT INTO t VALUES (randomblob(3000));";
  Process first(sqlite(view("db"), inserts));
  Process second(sqlite(view("db"), inserts));
  for (const Outcome& outcome : {first.wait(), second.wait()})
    EXPECT_EQ(outcome.status, 0) << outcome;

  for (const fs::path& database : {view("db"), real("db")}) {
    EXPECT_EQ(run_checked(sqlite(database, "PRAGMA integrity_check; SELECT count(*) FROM t;")),
              "ok\n201\n");
  }
}

}  // namespace
}  // namespace nearfs::test
