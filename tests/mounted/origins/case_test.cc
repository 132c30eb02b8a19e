// Names that differ only in case mean what they do on the bare origin.

#include <fcntl.h>

#include "origin_fixture.h"

namespace nearfs::test {
namespace {

// A line for each file, with its bytes.
std::string files_in(const fs::path& folder) {
  return run_checked({"sh", "-c", R"(cd "$0" && grep -r '' . | LC_ALL=C sort)", folder});
}

// Returns all that it has seen.
std::string use_many_spellings(const fs::path& top, bool respells) {
  std::string seen;
  const auto note = [&](const std::function<void()>& step) {
    seen += std::to_string(error_from(step)) + " ";
  };
  const auto read = [&](const char* name) { note([&] { seen += read_file(top / name) + " "; }); };
  const auto rename = [&](const char* from, const char* to) {
    note([&] { fs::rename(top / from, top / to); });
  };
  read("NOTES");
  write_file(top / "notes", "the first draft");
  write_file(top / "NOTES", "final");
  read("notes");
  for (const char* name : {"log", "LOG", "log", "Log"})
    OpenFile(top / name, O_WRONLY | O_CREAT | O_APPEND).write(name);
  note([&] { OpenFile(top / "lOg", O_WRONLY | O_CREAT | O_EXCL); });
  write_file(top / "old", "old");
  write_file(top / "tmp", "new");
  rename("TMP", "OLD");
  read("old");
  read("tmp");
  write_file(top / "gone", "gone");
  note([&] { fs::remove(top / "GONE"); });
  read("gone");
  write_file(top / "Folder/file", "inside");
  read("FOLDER/FILE");
  rename("folder", "moved");
  read("Folder/file");
  write_file(top / "respelt", "respelt");
  if (respells) rename("respelt", "Respelt");
  for (const std::string& name : names_in(top)) seen += name + " ";
  return seen;
}

class Case : public OriginTest {
 protected:
  void SetUp() override {
    if (is_exported_to("smb3"))
      GTEST_SKIP() << "Samba folds case by itself, over a plain folder too";
    OriginTest::SetUp();
  }
};
NEARFS_OVER_ORIGINS(Case, "through", "back", "deferred");

TEST_P(Case, ManySpellingsDoWhatTheyDoOnTheBareOrigin) {
  for (const char* name : {"1", "2"}) fs::create_directory(real(name));
  mount_origin();
  // The control first. A folder under two spellings makes SMB's client drop the server's inode
  // numbers, and only from then on does it carry out a rename that changes nothing but the case.
  // A deferred one is carried out whatever the client would do.
  const bool respells = GetParam().mode != "deferred";
  const std::string control = use_many_spellings(bare("1"), respells);
  const std::string seen = use_many_spellings(view("2"), respells);
  // Bare, SMB's client goes on for a second with what it knew of each other spelling.
  if (GetParam().kind != "smb3") EXPECT_EQ(seen, control);
  nearfs().flush();
  EXPECT_EQ(files_in(real("2")), files_in(real("1")));
  EXPECT_EQ(files_in(view("2")), files_in(real("2")));
}

TEST_P(Case, AnUnlistedFileIsOneUnderAllSpellingsAndThroughACrash) {
  write_file(real("ReadMe"), "1");
  const std::string untouched = describe_tree(real());
  mount_origin();
  if (!is_smb()) {
    EXPECT_TRUE(holds(view("ReadMe"), "1"));
    EXPECT_FALSE(fs::exists(view("README")));
    return;
  }
  EXPECT_EQ(status_of(view("README")).st_ino, status_of(view("readme")).st_ino);
  EXPECT_EQ(describe_tree(real()), untouched);  // finding that out has written nothing
  OpenFile(view("README"), O_WRONLY | O_APPEND).write("2");
  EXPECT_THAT(names_in(view()), ElementsAre("ReadMe"));
  crash_and_mount();
  OpenFile(view("readme"), O_WRONLY | O_APPEND).write("3");
  EXPECT_TRUE(holds(view("ReadMe"), "123"));
  EXPECT_EQ(reported("dirty_files"), GetParam().mode == "through" ? 0 : 1);
  nearfs().flush();
  EXPECT_EQ(files_in(real()), "./ReadMe:123\n");
}

// As Samba shows a tree that was unpacked on the server.
TEST_P(Case, TwoFilesThatAreBothListedStayTwo) {
  if (GetParam().kind == "smblike") GTEST_SKIP() << "it cannot tell them apart itself";
  for (const char* name : {"mark.h", "MARK.h"}) write_file(real(name), name);
  fs::last_write_time(real("MARK.h"), fs::last_write_time(real("mark.h")));
  write_file(real("other"), "1");
  mount_origin();
  const auto has_one_other = [&] {
    return fs::exists(view("other")) && fs::exists(view("OTHER")) &&
           status_of(view("other")).st_ino == status_of(view("OTHER")).st_ino;
  };
  EXPECT_EQ(has_one_other(), is_smb());
  for (const char* name : {"mark.h", "MARK.h"}) EXPECT_TRUE(holds(view(name), name));
  EXPECT_EQ(has_one_other(), is_smb());
  EXPECT_THAT(names_in(view()), ElementsAre("MARK.h", "mark.h", "other"));
}

// sshfs lists the folder as it was, without the second.
TEST_P(Case, ANewFileThatLooksLikeAnotherIsNotTakenForIt) {
  if (is_smb()) GTEST_SKIP() << "it ignores case";
  for (const char* name : {"a", "b"}) write_file(real(name), "small");
  mount_origin();
  names_in(view());
  write_file(real("A"), "LARGE");
  fs::last_write_time(real("A"), fs::last_write_time(real("a")));
  let_changes_show();
  EXPECT_TRUE(holds(view("A"), "LARGE"));
  write_file(view("B"), "LARGE");
  nearfs().flush();
  EXPECT_EQ(files_in(real()), "./A:LARGE\n./B:LARGE\n./a:small\n./b:small\n");
}

// The parameter is the write mode.
class CaseElsewhere : public MountTest, public testing::WithParamInterface<std::string> {
 protected:
  static MountOptions options() {
    return {.config = "destage_delay: 1h\n" + rule("write: " + GetParam())};
  }
};
INSTANTIATE_TEST_SUITE_P(, CaseElsewhere, testing::Values("through", "back", "deferred"),
                         [](const auto& test) { return test.param; });

TEST_P(CaseElsewhere, ARenameChangesOnlyTheCaseWhereTheOriginCan) {
  start_origin({.habits = {.ignores_case = true, .keeps_spellings_apart = true}});
  mount(options());
  write_file(view("folder/notes"), "bytes");
  fs::rename(view("folder/notes"), view("folder/Notes"));
  fs::rename(view("folder"), view("Folder"));
  run_checked({"mv", view("Folder/Notes"), view("Folder/other")});
  fs::rename(view("Folder/OTHER"), view("Folder/Other"));
  EXPECT_THAT(names_in(view()), ElementsAre("Folder"));
  EXPECT_THAT(names_in(view("Folder")), ElementsAre("Other"));
  nearfs().flush();
  EXPECT_EQ(files_in(real()), "./Folder/Other:bytes\n");
  EXPECT_EQ(reported("conflict_count"), 0);
}

TEST_P(CaseElsewhere, RcloneFoldsLettersBeyondAscii) {
  NEARFS_REQUIRE_PROGRAM("rclone");
  write_file(real("ärger"), "old");
  const RemoteFolder rclone(RemoteClient::kRclone, real(), {"--vfs-case-insensitive"});
  mount_over(rclone.path(), options());
  EXPECT_TRUE(holds(view("ärger"), "old"));
  write_file(view("ÄRGER"), "newer");
  EXPECT_TRUE(holds(view("ärger"), "newer"));
  EXPECT_THAT(names_in(view()), ElementsAre("ärger"));
  nearfs().unmount();
  EXPECT_EQ(files_in(real()), "./ärger:newer\n");
}

}  // namespace
}  // namespace nearfs::test
