// Making, listing, renaming and removing names.

#include <dirent.h>
#include <unistd.h>

#include <cstdio>
#include <map>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Names : public AnyOriginTest {
 protected:
  int rename(const char* from, const char* to, unsigned flags = 0) {
    return error_of(::renameat2(AT_FDCWD, view(from).c_str(), AT_FDCWD, view(to).c_str(), flags));
  }
};
NEARFS_OVER_EACH_ORIGIN(Names);

TEST_P(Names, AreMadeAndRemovedAtTheOrigin) {
  mount_either();
  EXPECT_THAT(names_in(view()), IsEmpty());
  EXPECT_FALSE(fs::exists(view("folder")));
  ASSERT_EQ(error_of(::mkdir(view("folder").c_str(), 0700)), 0);
  write_file(view("folder/file"), "bytes");
  ASSERT_EQ(error_of(::mkfifo(view("folder/fifo").c_str(), 0600)), 0);
  ASSERT_EQ(error_of(::mknod(view("folder/plain").c_str(), S_IFREG | 0400, 0)), 0);

  EXPECT_EQ(status_of(real("folder")).st_mode, S_IFDIR | 0700);
  EXPECT_EQ(status_of(real("folder/fifo")).st_mode, S_IFIFO | 0600);
  EXPECT_EQ(status_of(real("folder/plain")).st_mode, S_IFREG | 0400);
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));

  EXPECT_EQ(fs::remove_all(view("folder")), 4);
  EXPECT_THAT(names_in(view()), IsEmpty());
  EXPECT_THAT(names_in(real()), IsEmpty());
}

TEST_P(Names, GiveTheUsualErrors) {
  seed("folder/file", 1);
  mount_either();
  EXPECT_EQ(error_from([&] { status_of(view("missing")); }), ENOENT);
  EXPECT_EQ(error_from([&] { status_of(view(std::string(256, 'n'))); }), ENAMETOOLONG);
  EXPECT_EQ(error_from([&] { OpenFile(view("folder/file"), O_CREAT | O_EXCL); }), EEXIST);
  EXPECT_EQ(error_of(::rmdir(view("folder").c_str())), ENOTEMPTY);
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file"));
}

TEST_P(Names, ExclusiveCreateSeesAFileThatTheCacheDoesNotKnow) {
  mount_either();
  EXPECT_THAT(names_in(view()), IsEmpty());
  write_file(real("lock"), "theirs");
  EXPECT_EQ(error_from([&] { OpenFile(view("lock"), O_WRONLY | O_CREAT | O_EXCL); }), EEXIST);
  EXPECT_TRUE(holds(real("lock"), "theirs"));
}

TEST_P(Names, AreBytes) {
  const std::vector<std::string> names{" ", "a\nb", std::string(255, 'n'), "\xc3\x28", "\xff\xfe"};
  mount_either();
  for (const std::string& name : names) write_file(view(name) / name, name);
  nearfs().remount();
  EXPECT_EQ(names_in(view()), names);
  for (const std::string& name : names) {
    EXPECT_TRUE(holds(view(name) / name, name));
    EXPECT_TRUE(holds(real(name) / name, name));
  }
}

TEST_P(Names, ALargeFolderIsListedWholeWhileItIsEmptied) {
  for (int i = 0; i < 700; ++i) write_file(real(std::string(100, 'n') + std::to_string(i)), "");
  mount_either();
  EXPECT_EQ(names_in(view()), names_in(real()));
  for (const auto& entry : fs::directory_iterator(view())) EXPECT_TRUE(fs::remove(entry));
  EXPECT_THAT(names_in(real()), IsEmpty());
}

TEST_P(Names, AListingHasTheTypesAndInodeNumbersOfStat) {
  seed("folder/file", 1);
  fs::create_directory(real("folder/inner"));
  fs::create_symlink("file", real("folder/link"));
  mount_either();
  const auto close = [](DIR* stream) { ::closedir(stream); };
  const std::unique_ptr<DIR, decltype(close)> folder(::opendir(view("folder").c_str()));
  ASSERT_TRUE(folder);
  const auto count_checked_entries = [&] {
    int count = 0;
    for (; const dirent* entry = ::readdir(folder.get()); ++count) {
      const struct stat status = status_of(view("folder") / entry->d_name);
      EXPECT_EQ(entry->d_ino, status.st_ino) << entry->d_name;
      EXPECT_EQ(entry->d_type, IFTODT(status.st_mode)) << entry->d_name;
    }
    return count;
  };
  EXPECT_EQ(count_checked_entries(), 5);
  write_file(view("folder/new"), "");
  ::rewinddir(folder.get());
  EXPECT_EQ(count_checked_entries(), 6);
}

TEST_P(Names, RenameReplacesItsTarget) {
  const std::string moved = seed("here/a", kPage);
  const std::string replaced = seed("there/b", kPage);
  mount_either();
  warm("here/a");
  const OpenFile old_target(view("there/b"), O_RDONLY);
  ASSERT_EQ(rename("here/a", "there/b"), 0);

  EXPECT_TRUE(holds(view("there/b"), moved));
  EXPECT_TRUE(holds(real("there/b"), moved));
  EXPECT_THAT(names_in(view("here")), IsEmpty());
  EXPECT_TRUE(same_bytes(old_target.read_all(), replaced));
}

TEST_P(Names, RenameHonoursItsFlags) {
  const std::string file = seed("a", 10);
  const std::string inner = seed("b/inner", 20);
  mount_either();
  warm("a");
  warm("b/inner");
  EXPECT_EQ(rename("a", "b/inner", RENAME_NOREPLACE), EEXIST);
  ASSERT_EQ(rename("a", "b", RENAME_EXCHANGE), 0);
  ASSERT_EQ(rename("b", "c", RENAME_NOREPLACE), 0);

  nearfs().remount();
  EXPECT_TRUE(holds(view("a/inner"), inner));
  EXPECT_TRUE(holds(view("c"), file));
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
}

TEST_P(Names, OpenFilesFollowARenamedFolder) {
  const std::string bytes = seed("old/deep/file", kLarge);
  mount_either();
  const OpenFile reader(view("old/deep/file"), O_RDONLY);
  const OpenFile writer(view("old/deep/log"), O_WRONLY | O_CREAT);
  ASSERT_EQ(rename("old", "new"), 0);
  writer.write("line");
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes));
  EXPECT_TRUE(holds(real("new/deep/log"), "line"));
}

TEST_P(Names, InodeNumbersOutlastRemountsAndRenames) {
  for (const char* name : {"a", "b", "folder/c"}) seed(name, 1);
  mount_either();
  write_file(view("made"), "");
  std::map<ino_t, std::string> known;
  for (const char* name : {"a", "b", "folder", "folder/c", "made"}) {
    ASSERT_TRUE(known.emplace(status_of(view(name)).st_ino, name).second) << name;
  }
  ASSERT_EQ(rename("a", "renamed"), 0);
  nearfs().remount();

  write_file(view("later"), "");
  EXPECT_FALSE(known.contains(status_of(view("later")).st_ino));
  for (const char* name : {"made", "folder/c", "folder", "b"}) {
    EXPECT_EQ(known[status_of(view(name)).st_ino], name);
  }
  EXPECT_EQ(known[status_of(view("renamed")).st_ino], "a");
}

}  // namespace
}  // namespace nearfs::test
