// sshfs as the origin: whole seconds, invented inode numbers, and few of the optional operations.

#include "fixture.h"
#include "tests/support/remote_folder.h"

namespace nearfs::test {
namespace {

class Sshfs : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_PROGRAM("sshfs");
    NEARFS_REQUIRE_PROGRAM(kSftpServer);
    sshfs_.emplace(RemoteClient::kSshfs, real());
  }

  fs::path remote() const { return sshfs_.value().path(); }

 private:
  std::optional<RemoteFolder> sshfs_;
};

TEST_F(Sshfs, ATreeIsFetchedOnce) {
  for (std::size_t i = 0; i < 20; ++i)
    seed(std::to_string(i % 3) + "/" + std::to_string(i), i * 1000);
  seed("large", kLarge);
  mount_over(remote(), {.revalidate = "0"});
  run_checked({"diff", "--recursive", view(), real()});
  EXPECT_GT(nearfs().status().number("origin_read_bytes"), kLarge);
  nearfs().remount();
  run_checked({"diff", "--recursive", view(), real()});
  EXPECT_EQ(nearfs().status().number("origin_read_bytes"), 0);
}

TEST_F(Sshfs, ChangesGoBothWays) {
  std::string bytes = seeded_bytes(kLarge, 1);
  mount_over(remote(), {.revalidate = kBriefly});
  write_file(view("folder/draft"), bytes);
  OpenFile(view("folder/draft"), O_WRONLY | O_APPEND).write("tail");
  OpenFile(view("folder/draft"), O_RDWR).sync();
  fs::rename(view("folder/draft"), view("file"));
  fs::remove(view("folder"));
  bytes += "tail";
  EXPECT_THAT(names_in(real()), ElementsAre("file"));
  EXPECT_TRUE(holds(real("file"), bytes));
  EXPECT_TRUE(holds(view("file"), bytes));

  const std::string rewritten = seeded_bytes(bytes.size(), 2);
  write_file(real("file"), rewritten);
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), rewritten));
}

// sshfs finds an open file's attributes by its name, which now belongs to another file.
TEST_F(Sshfs, AWriteToAFileThatWasReplacedLeavesTheReplacementAlone) {
  seed("read", 10);
  seed("written", 10);
  mount_over(remote(), {.revalidate = kBriefly});
  std::map<std::string, OpenFile> handles;
  for (const char* name : {"read", "written"}) handles[name] = OpenFile(view(name), O_RDWR);
  handles["read"].read_all();
  for (int i = 0; i < 2; ++i) {
    handles["written"].write_at(0, "a");
    handles["written"].sync();
  }
  await_new_second();
  let_revalidate_pass();
  for (const auto& [name, handle] : handles) {
    write_file(real("new"), "bbbbbbbbbb");
    fs::rename(real("new"), real(name));
  }
  // Until the replacements are too old to be checked again for their freshness alone.
  await_new_second();
  await_new_second();
  for (auto& [name, handle] : handles) {
    handle.write_at(0, "WW");
    handle.sync();
    handle.close();
    let_revalidate_pass();
    EXPECT_TRUE(holds(real(name), "bbbbbbbbbb"));
    EXPECT_TRUE(holds(view(name), "bbbbbbbbbb"));
  }
}

TEST_F(Sshfs, AChmodOrRenameDoesNotHideARewriteWithinTheSameSecond) {
  mount_over(remote(), {.revalidate = kBriefly});
  let_revalidate_pass();
  await_new_second();
  for (const char* name : {"chmod", "draft"}) write_file(real(name), "1111");
  fs::permissions(view("chmod"), fs::perms::owner_all);
  fs::rename(view("draft"), view("renamed"));
  for (const char* name : {"chmod", "renamed"}) {
    ASSERT_TRUE(holds(view(name), "1111"));
    write_file(real(name), "2222");
  }
  await_new_second();
  let_revalidate_pass();
  for (const char* name : {"chmod", "renamed"}) EXPECT_TRUE(holds(view(name), "2222"));
}

TEST_F(Sshfs, APassthroughReaderSeesEveryAppendThroughTheMount) {
  seed("log", kLarge);
  mount_over(remote(), {.revalidate = kBriefly});
  NEARFS_REQUIRE(nearfs().status().flag("passthrough"), "passthrough");
  warm("log");
  nearfs().remount();
  const OpenFile reader(view("log"), O_RDONLY);
  ASSERT_EQ(reported("passthrough_opens"), 1);
  std::string tail;
  for (const char* line : {"one", "two", "three"}) {
    // What was written is distrusted once its second has passed.
    if (!tail.empty()) await_new_second();
    let_revalidate_pass();
    status_of(view("log"));
    OpenFile(view("log"), O_WRONLY | O_APPEND).write(line);
    tail += line;
    EXPECT_EQ(reader.read_at(kLarge, 100), tail);
  }
}

}  // namespace
}  // namespace nearfs::test
