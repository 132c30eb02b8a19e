// Hard links, symbolic links, and files that have lost their last name.

#include <unistd.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Links = AnyOriginTest;
NEARFS_OVER_EACH_ORIGIN(Links);

TEST_P(Links, AHardLinkIsTheSameFile) {
  write_file(real("first"), "before");
  mount_either();
  warm("first");
  fs::create_hard_link(view("first"), view("second"));
  EXPECT_TRUE(fs::equivalent(real("first"), real("second")));
  EXPECT_TRUE(fs::equivalent(view("first"), view("second")));
  EXPECT_EQ(status_of(view("first")).st_nlink, 2);

  write_file(view("second"), "afterwards");
  EXPECT_TRUE(holds(view("first"), "afterwards"));
  nearfs().remount();
  fs::remove(view("first"));
  EXPECT_EQ(status_of(view("second")).st_nlink, 1);
  OpenFile(view("second"), O_WRONLY | O_APPEND).write("!");
  EXPECT_TRUE(holds(real("second"), "afterwards!"));
}

TEST_P(Links, AWriteShowsUnderEveryNameThatTheOriginGaveTheFile) {
  write_file(real("first"), "before");
  fs::create_hard_link(real("first"), real("second"));
  mount_either();
  warm("first");
  warm("second");
  write_file(view("second"), "afterwards");
  EXPECT_TRUE(holds(view("first"), "afterwards"));
}

TEST_P(Links, ASymbolicLinkKeepsItsTargetVerbatim) {
  const std::string odd = "../\xff//nowhere/" + std::string(3000, 't');
  write_file(real("file"), "bytes");
  mount_either();
  fs::create_symlink("file", view("link"));
  fs::create_symlink(odd, view("dangling"));
  EXPECT_TRUE(holds(view("link"), "bytes"));
  EXPECT_EQ(fs::read_symlink(view("dangling")).native(), odd);
  EXPECT_EQ(fs::read_symlink(real("dangling")).native(), odd);

  fs::remove(view("link"));
  fs::create_symlink("else", view("link"));
  EXPECT_EQ(fs::read_symlink(view("link")), "else");
  EXPECT_TRUE(fs::exists(real("file")));
}

TEST_P(Links, AFileDeletedWhileOpenCanStillBeFetched) {
  const std::string bytes = seed("file", kLarge);
  mount_either();
  const OpenFile file(view("file"), O_RDONLY);
  fs::remove(view("file"));
  EXPECT_THAT(names_in(real()), IsEmpty());
  write_file(view("file"), "its successor");

  EXPECT_TRUE(same_bytes(file.read_all(), bytes));
  EXPECT_EQ(file.stat().st_nlink, 0);
  EXPECT_TRUE(holds(view("file"), "its successor"));
}

TEST_P(Links, AFileDeletedWhileOpenCanStillBeChanged) {
  mount_either({.revalidate = "0"});
  const OpenFile file(view("scratch"), O_RDWR | O_CREAT);
  fs::remove(view("scratch"));
  file.write("0123456789");
  file.truncate(4);
  EXPECT_EQ(error_of(::fchmod(file.fd(), 0600)), 0);
  file.sync();
  drop_pages(file);

  EXPECT_EQ(file.read_all(), "0123");
  EXPECT_EQ(file.stat().st_mode, S_IFREG | 0600);
  EXPECT_THAT(names_in(view()), IsEmpty());
}

}  // namespace
}  // namespace nearfs::test
