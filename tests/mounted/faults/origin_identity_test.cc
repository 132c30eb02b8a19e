// Which folder the daemon takes for its origin.

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

using OriginIdentity = FaultTest;

TEST_F(OriginIdentity, AnotherFolderIsTakenOnlyWhenItIsAdopted) {
  const std::string old = seed("file", kPage);
  seed("gone", 1);
  mount({.revalidate = kBriefly});
  warm("file");
  names_in(view());
  nearfs().unmount();
  ASSERT_TRUE(origin().unmount());
  write_file(origin().path() / "file", "new");
  let_revalidate_pass();
  nearfs().mount();
  EXPECT_TRUE(serves("file", old));

  nearfs().options().arguments = {"--adopt-origin"};
  nearfs().remount();
  EXPECT_TRUE(online());
  EXPECT_TRUE(serves("file", "new"));
  EXPECT_THAT(names_in(view()), ElementsAre("file"));

  nearfs().options().arguments = {};
  nearfs().remount();
  write_file(view("written"), "bytes");
  EXPECT_TRUE(holds(origin().path() / "written", "bytes"));
}

TEST_F(OriginIdentity, AnOriginThatReallyIsEmptiedIsBelieved) {
  seed("file", kPage);
  mount({.revalidate = kBriefly});
  warm("file");
  names_in(view());
  fs::remove(real("file"));
  let_revalidate_pass();
  EXPECT_THAT(names_in(view()), IsEmpty());
  EXPECT_EQ(error_of_reading("file"), ENOENT);
  EXPECT_TRUE(online());
}

TEST_F(OriginIdentity, TheCacheServesAfterACrashWhileTheOriginIsAway) {
  const std::string bytes = seed("folder/file", kLarge);
  mount();
  warm("folder/file");
  names_in(view("folder"));
  nearfs().flush();
  nearfs().crash();
  ASSERT_TRUE(origin().unmount());
  nearfs().mount();
  EXPECT_TRUE(serves("folder/file", bytes));
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file"));
}

}  // namespace
}  // namespace nearfs::test
