// A writer that is alone meets no conflict, and does not fetch what it wrote.

#include <fcntl.h>

#include "origin_fixture.h"

namespace nearfs::test {
namespace {

using LoneWriter = OriginTest;
NEARFS_OVER_ORIGINS(LoneWriter, "through", "back", "deferred");

TEST_P(LoneWriter, ALogThatStaysOpenStaysOneWholeFile) {
  mount_origin();
  std::string lines;
  {
    const OpenFile log(view("log"), O_WRONLY | O_CREAT | O_APPEND);
    for (const char* line : {"1\n", "2\n", "3\n", "4\n"}) {
      log.write(line);
      lines += line;
      nearfs().flush();
      if (lines.size() == 4) let_times_settle();
    }
  }
  let_times_settle();
  OpenFile(view("log"), O_WRONLY | O_APPEND).write("last\n");
  nearfs().flush();
  EXPECT_THAT(names_in(real()), ElementsAre("log"));
  EXPECT_TRUE(holds(real("log"), lines + "last\n"));
}

TEST_P(LoneWriter, WhatItWroteIsNotFetched) {
  seed("rewritten", 2 * kMiB);
  mount_origin();
  std::map<std::string, std::string> files;
  for (const char* name : {"new", "rewritten", "draft"})
    write_file(view(name), files[name] = seeded_bytes(2 * kMiB, files.size() + 100));
  write_file(view("small"), files["small"] = "a few bytes");
  fs::rename(view("draft"), view("renamed"));
  files["renamed"] = files.extract("draft").mapped();
  {
    // Its mode changes before it is closed.
    const OpenFile file(view("program"), O_WRONLY | O_CREAT);
    file.write(files["program"] = seeded_bytes(kMiB, 200));
    ASSERT_EQ(::fchmod(file.fd(), 0755), 0);
  }
  nearfs().flush();
  let_times_settle();
  if (is_sshfs() && GetParam().mode == "through") {
    // Another host's write in the same second would have left the same size and time. So here
    // alone it is fetched, once.
    for (const auto& [name, bytes] : files) warm(name);
    remount();
  }
  for (const bool is_remounted : {false, true}) {
    if (is_remounted) remount();
    for (const auto& [name, bytes] : files) {
      const OpenFile file(view(name), O_RDONLY);
      drop_pages(file);
      EXPECT_TRUE(same_bytes(file.read_all(), bytes)) << name;
      EXPECT_EQ(reported("origin_read_bytes"), 0) << name;
    }
  }
}

// As fsx does it, beside a second handle, which costs SMB its lease.
TEST_P(LoneWriter, FallocateWorksWhereverItDoesOnTheBareOrigin) {
  if (is_exported_to("nfs3")) GTEST_SKIP() << "NFS 3 has no such call";
  mount_origin();
  for (const int mode :
       {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE}) {
    // NFS 4.2 has only the other two.
    if (is_exported_to("nfs4") && (mode == FALLOC_FL_KEEP_SIZE || mode == FALLOC_FL_ZERO_RANGE))
      continue;
    const std::string name = std::to_string(mode);
    const auto allocate = [mode](const OpenFile& file) {
      return error_of(::fallocate(file.fd(), mode, 3, 5000));
    };
    OpenFile control(bare("control" + name), O_RDWR | O_CREAT);
    control.write("bytes");
    if (allocate(control) != 0) continue;
    control.close();

    OpenFile file(view(name), O_RDWR | O_CREAT);
    file.write("bytes");
    nearfs().flush();
    const OpenFile second(view(name), O_WRONLY);
    EXPECT_EQ(allocate(file), 0) << "mode " << mode;
    file.close();
    nearfs().flush();
    for (const fs::path& path : {view(name), real(name)})
      EXPECT_TRUE(holds(path, read_file(real("control" + name))));
  }
}

TEST_P(LoneWriter, GitAndSqliteWork) {
  for (const char* program : {"git", "sqlite3"}) NEARFS_REQUIRE_PROGRAM(program);
  mount_origin("200ms");
  const auto in = [](const fs::path& folder, const std::string& script) {
    return run_checked({"env", "-i", "PATH=/usr/bin:/bin", "GIT_CONFIG_NOSYSTEM=1", "sh", "-ec",
                        "cd \"$0\"; " + script, folder},
                       std::chrono::minutes(10));
  };
  in(view(), R"sh(git init -q work; cd work
      for n in 1 2 3; do
        seq "$n"000 >file; git add file; git -c user.name=t -c user.email=t@example.invalid commit -qm "$n"
      done
      git gc -q; git diff-index --quiet HEAD)sh");
  nearfs().flush();
  EXPECT_EQ(in(real(), "git -C work fsck --no-progress; git -C work rev-list --count HEAD"), "3\n");

  // SMB's locks refuse sqlite3 on a share of a plain folder too.
  if (is_exported_to("smb3")) return;
  in(view(), R"sh(for n in 1 2 3; do
        sqlite3 db "create table if not exists t(n); insert into t values ($n)"
      done)sh");
  nearfs().flush();
  EXPECT_EQ(in(real(), "sqlite3 db 'pragma integrity_check; select sum(n) from t'"), "ok\n6\n");
}

using Destage = OriginTest;
NEARFS_OVER_ORIGINS(Destage, "back", "deferred");

TEST_P(Destage, ChangesNothingThatStatShows) {
  if (is_exported_to("smb3")) GTEST_SKIP() << "times and blocks move on a plain folder's share too";
  seed("edited", kPage);
  mount_origin();
  write_file(view("new"), seeded_bytes(100'000, 1));
  OpenFile(view("edited"), O_WRONLY).write("edit");
  const auto shown = [&] {
    return run_checked({"stat", "--cached=never", "-c", "%n %i %s %b %h %f %u %g %.9Y %.9Z",
                        view("new"), view("edited")});
  };
  const std::string before = shown();
  let_changes_show();
  nearfs().flush();
  EXPECT_EQ(shown(), before);
  let_times_settle();
  EXPECT_EQ(shown(), before);
  remount();
  EXPECT_EQ(shown(), before);

  // A real change still shows.
  OpenFile(real("edited"), O_WRONLY).write("EDIT");
  let_changes_show();
  EXPECT_NE(shown(), before);
}

}  // namespace
}  // namespace nearfs::test
