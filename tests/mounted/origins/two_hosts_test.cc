// Nothing that another host has written is lost.

#include <fcntl.h>

#include <set>

#include "origin_fixture.h"

namespace nearfs::test {
namespace {

std::multiset<std::string> contents_of(const fs::path& folder) {
  std::multiset<std::string> contents;
  for (const auto& entry : fs::directory_iterator(folder)) contents.insert(read_file(entry));
  return contents;
}

using Appends = OriginTest;
NEARFS_OVER_ORIGINS(Appends, "through", "back", "deferred");

TEST_P(Appends, TakenInTurnsAllArrive) {
  std::string lines = seed("log", 2);
  mount_origin();
  for (const char* line : {"1\n", "2\n", "3\n"}) {
    OpenFile(view("log"), O_WRONLY | O_APPEND).write(line);
    nearfs().flush();
    OpenFile(real("log"), O_WRONLY | O_APPEND).write("theirs\n");
    lines += line + std::string("theirs\n");
    // An export's client writes at the end that it knows.
    if (is_exported()) {
      let_closes_arrive();
      let_changes_show();
    }
  }
  EXPECT_TRUE(holds(real("log"), lines));
  let_changes_show();
  EXPECT_TRUE(holds(view("log"), lines));
}

TEST_P(Appends, ThroughAHandleThatStaysOpenAllArrive) {
  if (is_exported()) GTEST_SKIP() << "the client writes at the end that it knows, on any export";
  mount_origin();
  const OpenFile log(view("log"), O_WRONLY | O_CREAT | O_APPEND);
  nearfs().flush();  // they need its name
  std::string lines;
  for (const char* line : {"1\n", "2\n", "3\n"}) {
    OpenFile(real("log"), O_WRONLY | O_APPEND).write("theirs\n");
    let_changes_show();
    log.write(line);
    log.sync();
    nearfs().flush();
    lines += "theirs\n" + std::string(line);
  }
  EXPECT_TRUE(holds(real("log"), lines));
  let_changes_show();
  EXPECT_TRUE(holds(view("log"), lines));
}

TEST_P(Appends, AHandleCanBeginAndStopAppending) {
  seed("stops", 4);
  seed("begins", 4);
  mount_origin();
  for (const auto& [name, flags] : {std::pair("stops", O_APPEND), std::pair("begins", 0)}) {
    OpenFile file(view(name), O_WRONLY | flags);
    for (const int now : {flags, flags ^ O_APPEND}) {
      ASSERT_EQ(::fcntl(file.fd(), F_SETFL, now), 0);
      file.write_at(0, now == O_APPEND ? "tail" : "head");
    }
    file.close();
    nearfs().flush();
    EXPECT_TRUE(holds(real(name), "headtail"));
  }
}

using Conflicts = OriginTest;
NEARFS_OVER_ORIGINS(Conflicts, "back", "deferred");

TEST_P(Conflicts, EachKindOfChangeIsFoundAndBothVersionsAreKept) {
  for (const char* name : {"rewritten", "same_size", "replaced", "rotated"})
    seed(fs::path(name) / "notes", 6);
  mount_origin();
  for (const std::string& name : names_in(real())) write_file(view(name) / "notes", "ours");
  write_file(real("rewritten/notes"), "theirs, longer");
  write_file(real("same_size/notes"), "theirs");
  write_file(real("new"), "theirs");
  fs::rename(real("new"), real("replaced/notes"));
  fs::rename(real("rotated/notes"), real("rotated.1"));
  write_file(real("rotated/notes"), "theirs");
  nearfs().flush();

  EXPECT_THAT(contents_of(real("rewritten")), ElementsAre("ours", "theirs, longer"));
  for (const char* name : {"same_size", "replaced", "rotated"}) {
    EXPECT_THAT(contents_of(real(name)), ElementsAre("ours", "theirs")) << name;
    EXPECT_TRUE(holds(real(name) / "notes", "theirs"));
  }
  expect_conflicts(4);
}

// On sshfs, their two versions would have the same size and the same time.
TEST_P(Conflicts, AreFoundInAFileThatHadOnlyJustBeenWritten) {
  mount_origin();
  await_new_second();
  write_file(real("notes"), "first.");
  write_file(view("notes"), "ours");
  write_file(real("notes"), "theirs");
  nearfs().flush();
  EXPECT_THAT(contents_of(real()), ElementsAre("ours", "theirs"));
  expect_conflicts(1);
}

TEST_P(Conflicts, OursIsKeptWhenItsNameOrItsFolderGoes) {
  const std::vector<std::string> folders = {"deleted",          "renamed",        "now_a_folder",
                                            "folder_deleted",   "folder_renamed", "folder_replaced",
                                            "folder_now_a_file"};
  for (const std::string& name : folders) seed(fs::path(name) / "in/notes", 6);
  mount_origin();
  for (const std::string& name : folders) write_file(view(name) / "in/notes", "ours in " + name);
  let_closes_arrive();
  fs::remove(real("deleted/in/notes"));
  fs::rename(real("renamed/in/notes"), real("renamed/in/other"));
  fs::remove(real("now_a_folder/in/notes"));
  write_file(real("now_a_folder/in/notes/inside"), "theirs");
  fs::remove_all(real("folder_deleted"));
  fs::rename(real("folder_renamed"), real("moved"));
  fs::rename(real("folder_replaced"), real("replaced"));
  write_file(real("folder_replaced/in/notes"), "theirs");
  fs::remove_all(real("folder_now_a_file"));
  write_file(real("folder_now_a_file"), "theirs");
  nearfs().flush(std::chrono::minutes(2));

  const auto where = [&](const std::string& name) {
    return run_checked({"sh", "-c", R"(cd "$0" && grep -rlx "ours in $1")", real(), name});
  };
  for (const std::string name : {"deleted", "renamed", "folder_deleted", "folder_renamed"})
    EXPECT_EQ(where(name), name + "/in/notes\n");
  for (const std::string name : {"now_a_folder", "folder_replaced"})
    EXPECT_THAT(where(name), testing::StartsWith(name + "/in/notes.conflict-"));
  EXPECT_THAT(where("folder_now_a_file"), testing::StartsWith("notes.conflict-"));
  let_changes_show();
  for (const char* name :
       {"now_a_folder/in/notes/inside", "folder_replaced/in/notes", "folder_now_a_file"}) {
    EXPECT_TRUE(holds(real(name), "theirs"));
    EXPECT_TRUE(holds(view(name), "theirs"));
  }
  expect_conflicts(folders.size());
}

// sshfs keeps its old attributes if any other file is written while it asks for new ones.
TEST_P(Conflicts, AreFoundWhileOtherFilesAreBeingDestaged) {
  constexpr std::size_t kFiles = 24;
  seed_folder("folder", kFiles, 6);
  mount_origin();
  for (const std::string& name : names_in(real("folder"))) {
    write_file(view("bulk" + name), seeded_bytes(kMiB, 1));
    write_file(view("folder") / name, "ours");
  }
  for (const std::string& name : names_in(real("folder")))
    write_file(real("folder") / name, "theirs");
  nearfs().flush(std::chrono::minutes(2));
  EXPECT_EQ(contents_of(real("folder")).count("theirs"), kFiles);
  EXPECT_EQ(contents_of(real("folder")).count("ours"), kFiles);
  expect_conflicts(kFiles);
}

}  // namespace
}  // namespace nearfs::test
