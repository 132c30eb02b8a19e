#include "fixture.h"

namespace nearfs::test {
namespace {

class Caches : public MountTest {
 protected:
  Status listed() {
    return Status(run_checked({nearfs_program(), "caches", nearfs().cache_dir(), "--json"}));
  }
  Outcome delete_it() { return run_nearfs({"caches", "--delete", nearfs().cache_dir()}); }
};

TEST_F(Caches, OneThatIsUnusedIsListedInTheFolderAboveAndDeleted) {
  seed("file", kLarge);
  mount();
  run_checked({nearfs_program(), "pin", view("file")});
  EXPECT_EQ(listed().text("0.state"), "mounted");
  EXPECT_TRUE(refused(delete_it(), 1, "is in use"));
  nearfs().unmount();

  const fs::path above = nearfs().cache_dir().parent_path();
  EXPECT_THAT(run_nearfs({"caches", above}).out,
              AllOf(HasSubstr("\nunused "), HasSubstr("of " + origin().path().string())));
  EXPECT_GE(listed().number("0.disk_bytes"), kLarge);
  EXPECT_TRUE(refused(run_nearfs({"caches", "--delete", above}), 1, "is not a cache folder"));
  EXPECT_TRUE(refused(run_nearfs({"caches", "--delete"}), 2, "name each"));
  for (const char* const left_by_a_crash : {"kept-tags.new", "mirror-pair.new"})
    write_file(nearfs().cache_dir() / left_by_a_crash, "half");
  EXPECT_EQ(delete_it().status, 0);
  EXPECT_FALSE(fs::exists(nearfs().cache_dir()));
}

TEST_F(Caches, OneWithTheOnlyCopyOfAnythingIsRefused) {
  for (const std::string mode : {"back", "local"}) {
    mount({.config = "destage_delay: 1h\n" + rule("write: " + mode)});
    {
      const OpenFile file(view(mode), O_WRONLY | O_CREAT);
      file.write("written");
      file.sync();
    }
    nearfs().crash();
    EXPECT_EQ(listed().text("0.state"), "dirty");
    EXPECT_EQ(listed().number("0.unsent_bytes"), 7);
    EXPECT_TRUE(refused(delete_it(), 1, "holds dirty or local data"));

    const TempDir rescued;
    run_checked({nearfs_program(), "recover", "--discard", nearfs().cache_dir(), rescued.path()});
    EXPECT_TRUE(holds(rescued.path() / mode, "written"));
    EXPECT_EQ(delete_it().status, 0);
  }
}

TEST_F(Caches, ALaterFormatIsRefusedAndOtherFilesAreLeft) {
  mount();
  nearfs().unmount();
  const fs::path marker = nearfs().cache_dir() / "nearfs-cache";
  const std::string text = read_file(marker);
  write_file(marker, "format 99\n");
  EXPECT_EQ(listed().text("0.state"), "unknown");
  EXPECT_TRUE(refused(delete_it(), 1, "upgrade nearfs"));

  write_file(marker, text);
  write_file(nearfs().cache_dir() / "notes", "mine");
  EXPECT_EQ(delete_it().status, 0);
  EXPECT_THAT(names_in(nearfs().cache_dir()), ElementsAre("notes"));
}

}  // namespace
}  // namespace nearfs::test
