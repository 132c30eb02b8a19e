// The owners and modes that creating and changing files leave behind.

#include "users_fixture.h"

namespace nearfs::test {
namespace {

class Ownership : public UsersTest {
 protected:
  void prepare_and_share(const std::string& script) {
    behind("chmod 777 .\n" + script);
    share(real());
  }
};

TEST_F(Ownership, NewFilesOfEveryKindBelongToTheirCreatorWithTheirUmask) {
  prepare_and_share("");
  ASSERT_TRUE(may(kAlice, "umask 027; echo >file; mkdir folder; mkfifo fifo; ln -s file link"));
  ASSERT_TRUE(may(kBob, "umask 0; echo >bobs"));
  EXPECT_EQ(owner_and_mode("file"), "51001:51001 640");
  EXPECT_EQ(owner_and_mode("folder"), "51001:51001 750");
  EXPECT_EQ(owner_and_mode("fifo"), "51001:51001 640");
  EXPECT_EQ(owner_and_mode("link"), "51001:51001 777");
  EXPECT_EQ(owner_and_mode("bobs"), "51002:51002 666");
}

TEST_F(Ownership, ASupplementaryGroupOpensAFolderAndCanBeGivenAFile) {
  prepare_and_share("mkdir team; chgrp 52000 team; chmod 770 team");
  ASSERT_TRUE(may(kAlice, "echo >team/file; echo >team/given; chgrp 52000 team/given"));
  EXPECT_EQ(owner_and_mode("team/file"), "51001:51001 644");
  EXPECT_EQ(owner_and_mode("team/given"), "51001:52000 644");
  EXPECT_TRUE(is_denied(kCarol, "echo >team/carols"));
  EXPECT_TRUE(is_denied(kAlice, "chgrp 52001 team/file"));
  EXPECT_TRUE(is_denied(kAlice, "chown 51002 team/file"));
}

TEST_F(Ownership, ASetGidFolderHandsDownItsGroup) {
  prepare_and_share("mkdir team; chgrp 52000 team; chmod 2777 team");
  ASSERT_TRUE(may(kCarol, "echo >team/file; mkdir team/folder"));
  EXPECT_EQ(owner_and_mode("team/file"), "51003:52000 644");
  EXPECT_EQ(owner_and_mode("team/folder"), "51003:52000 2755");
  // Only a member may make a program that runs as the group.
  ASSERT_TRUE(may(kCarol, "chmod 2755 team/file"));
  ASSERT_TRUE(may(kAlice, "echo >team/members; chmod 2755 team/members"));
  EXPECT_EQ(owner_and_mode("team/file"), "51003:52000 755");
  EXPECT_EQ(owner_and_mode("team/members"), "51001:52000 2755");
}

TEST_F(Ownership, ADefaultAclOverridesTheUmask) {
  prepare_and_share("mkdir -m 777 shared; setfacl -d -m u::rwx,g::rx,o::-,u:51003:rwx shared");
  ASSERT_TRUE(may(kAlice, "umask 077; echo >shared/file; mkdir shared/folder; mkfifo shared/fifo"));
  EXPECT_EQ(owner_and_mode("shared/file"), "51001:51001 660");
  EXPECT_EQ(owner_and_mode("shared/fifo"), "51001:51001 660");
  EXPECT_EQ(owner_and_mode("shared/folder"), "51001:51001 770");
  EXPECT_TRUE(may(kCarol, "echo >>shared/file; echo >shared/folder/carols"));
  EXPECT_TRUE(is_denied(kBob, "cat shared/file"));
}

TEST_F(Ownership, AChangeOfContentsClearsTheSetIdBits) {
  const std::map<std::string, std::string> changes{
      {"written", "echo >>written"},
      {"direct", "dd if=/dev/zero of=direct bs=4k count=1 oflag=direct conv=notrunc"},
      {"truncated", "truncate -s 1 truncated"},
      {"emptied", ": >emptied"},
      {"allocated", "fallocate -l 8192 allocated"},
      {"large", "echo >>large"},
  };
  for (const auto& [name, script] : changes) seed(name, name == "large" ? kLarge : 100);
  prepare_and_share("chown 51001:52000 *; chmod 6777 *");
  fetched_for(".");
  nearfs().remount();
  // Beside a reader that is passed through, a write takes another path.
  const OpenFile reader(view("large"), O_RDONLY);
  for (const auto& [name, script] : changes) {
    EXPECT_EQ(owner_and_mode(name), "51001:52000 6777");
    EXPECT_TRUE(may(kBob, script));
    EXPECT_EQ(owner_and_mode(name), "51001:52000 777") << name;
  }
}

TEST_F(Ownership, RootsWriteKeepsTheSetIdBitsAndItsChownClearsThem) {
  prepare_and_share("echo >file; chmod 6755 file");
  OpenFile(view("file"), O_WRONLY).write("new");
  EXPECT_EQ(owner_and_mode("file"), "0:0 6755");
  ASSERT_EQ(error_of(::chown(view("file").c_str(), kAlice.id, kTeam)), 0);
  EXPECT_EQ(owner_and_mode("file"), "51001:52000 755");
}

TEST_F(Ownership, AFileThatIsCreatedReadOnlyCanBeWrittenByItsCreator) {
  prepare_and_share("");
  ASSERT_TRUE(may(kAlice, "umask 777; echo bytes >file"));
  EXPECT_EQ(owner_and_mode("file"), "51001:51001 0");
  EXPECT_TRUE(holds(real("file"), "bytes\n"));
}

}  // namespace
}  // namespace nearfs::test
