// Tags that are damaged while files are dirty or local, which must cost those files nothing.
#include <gmock/gmock.h>

#include "dirty_fixture.h"

namespace nearfs::cache {
namespace {

class DirtyTags : public DirtyFixture {
 protected:
  DirtyTags() {
    test::write_file(origin() / "old/dirty", dirty_);
    dirty_.replace(1000, 5, "dirty");
    write_and_sync("old/dirty", "dirty", 1000);
    write_and_sync("old/local.tmp", local_);
    must(fs().link(find("old/local.tmp"), {*find(""), "link.tmp"}));
    must(rename("old", "new"));
    modified_ = mtime_of("new/dirty");
  }

  FileTime mtime_of(const std::filesystem::path& path) {
    return must(fs().attributes(find(path))).attributes.version.modified;
  }

  void heal_while_in_use() {
    parts().store.doubt("a test says so");
    EXPECT_TRUE(cache().scrub([](const ScrubTally&) { return true; }));
    EXPECT_EQ(status().traffic.cache_resets, 1U);
  }

  void expect_nothing_lost() {
    EXPECT_THAT(list(""), testing::UnorderedElementsAre("new", "link.tmp"));
    EXPECT_THAT(list("new"), testing::UnorderedElementsAre("dirty", "local.tmp"));
    EXPECT_TRUE(read("new/dirty") == dirty_);
    EXPECT_TRUE(read("new/local.tmp") == local_);
    EXPECT_EQ(find("link.tmp"), find("new/local.tmp"));
    EXPECT_EQ(mtime_of("new/dirty"), modified_);
    must(cache().destage());
    EXPECT_TRUE(test::read_file(origin() / "new/dirty") == dirty_);
    EXPECT_FALSE(exists(origin() / "new/local.tmp"));
    const WriteBackStatus found = status().write_back;
    EXPECT_EQ(found.conflict_count + found.stranded_files + found.dirty_files, 0U);
    EXPECT_EQ(found.local_files, 1U);
  }

  std::string dirty_ = seeded_bytes(300 * kKiB, 1);
  std::string local_ = seeded_bytes(200 * kKiB, 2);
  FileTime modified_;
};

TEST_F(DirtyTags, MayBeDeleted) {
  close();
  std::filesystem::remove_all(folder() / "tags");
  expect_nothing_lost();
}

TEST_F(DirtyTags, MayBeGarbageAfterACrash) {
  crash();
  for (const auto& entry : std::filesystem::directory_iterator(folder() / "tags")) {
    if (entry.is_regular_file()) test::write_file(entry, seeded_bytes(entry.file_size(), 3));
  }
  EXPECT_EQ(status().traffic.cache_resets, 1U);
  expect_nothing_lost();
}

TEST_F(DirtyTags, MayBeOlderThanTheJournals) {
  must(rename("new", "older"));
  close();
  std::filesystem::copy(folder() / "tags", temp_.path() / "tags");
  must(rename("older", "new"));
  close();
  std::filesystem::remove_all(folder() / "tags");
  std::filesystem::rename(temp_.path() / "tags", folder() / "tags");
  config_.revalidate = {};
  expect_nothing_lost();
}

TEST_F(DirtyTags, MayBeReplacedWhileTheFilesAreOpen) {
  {
    const std::unique_ptr<OpenFile> dirty = open("new/dirty", O_RDWR);
    const std::unique_ptr<OpenFile> local = open("link.tmp", O_RDWR);
    heal_while_in_use();
    must(dirty->write(dirty_.replace(0, 5, "later"), 0));
    must(local->write(local_.replace(0, 5, "later"), 0));
  }
  modified_ = mtime_of("new/dirty");
  expect_nothing_lost();
}

TEST_F(DirtyTags, MayBeReplacedBeforeARenameAndACrash) {
  heal_while_in_use();
  must(rename("new", "newer"));
  crash();
  must(rename("newer", "new"));
  expect_nothing_lost();
}

}  // namespace
}  // namespace nearfs::cache
