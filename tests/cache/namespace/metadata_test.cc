#include <gmock/gmock.h>

#include <cstdio>

#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

using testing::ElementsAre;
using Metadata = CacheFixture;

TEST_F(Metadata, ListingsAttributesAndLinkTargetsLastAcrossARestart) {
  test::write_file(origin() / "a/file", "four");
  std::filesystem::create_symlink("file", origin() / "a/link");
  const auto walk = [&] {
    EXPECT_THAT(list("a"), ElementsAre("file", "link"));
    EXPECT_EQ(find("a/file")->attributes().version.size, 4U);
    EXPECT_EQ(must(fs().read_link(find("a/link"))), "file");
    EXPECT_FALSE(find("a/missing"));
  };
  walk();
  close();
  walk();
  EXPECT_EQ(status().traffic.origin_calls, 0U);
}

TEST_F(Metadata, NoEarlierCheckIsTrustedAfterACrash) {
  test::write_file(origin() / "file", "old");
  EXPECT_THAT(list(""), ElementsAre("file"));
  EXPECT_EQ(read("file"), "old");
  status();
  crash();
  // As if written through the mount, with the tags lost.
  test::write_file(origin() / "file", "newer");
  test::write_file(origin() / "second", "");
  EXPECT_EQ(read("file"), "newer");
  EXPECT_THAT(list(""), ElementsAre("file", "second"));
}

TEST_F(Metadata, ChangingNamesOrModesKeepsTheData) {
  test::write_file(origin() / "a/file", seeded_bytes(200 * kKiB, 1));
  EXPECT_EQ(fetched_by_reading("a/file"), 200 * kKiB);
  const FileId id = find("a/file")->id;

  must(fs().rename({*find("a"), "file"}, {*find("a"), "moved"}, 0));
  must(fs().rename({*find(""), "a"}, {*find(""), "b"}, 0));
  must(fs().link(find("b/moved"), {*find(""), "linked"}));
  must(fs().remove({*find("b"), "moved"}, false));
  must(fs().change_attributes(find("linked"), {.mode = 0600}, nullptr));
  close();
  config_.revalidate = {};
  EXPECT_EQ(fetched_by_reading("linked"), 0U);
  EXPECT_EQ(find("linked")->id, id);
}

TEST_F(Metadata, AChangeAtTheOriginIsNotTakenForPartOfOurs) {
  test::write_file(origin() / "file", "before");
  EXPECT_EQ(read("file"), "before");
  const auto modified = std::filesystem::last_write_time(origin() / "file");
  test::write_file(origin() / "file", "BEFORE");
  std::filesystem::last_write_time(origin() / "file", modified);

  must(fs().change_attributes(find("file"), {.mode = 0600}, nullptr));
  EXPECT_EQ(read("file"), "BEFORE");
}

TEST_F(Metadata, ANameThatLeavesAHardLinkDoesNotTakeTheOtherAlong) {
  config_.revalidate = {};
  test::write_file(origin() / "one", "shared");
  std::filesystem::create_hard_link(origin() / "one", origin() / "two");
  EXPECT_EQ(find("one")->id, find("two")->id);

  std::filesystem::remove(origin() / "two");
  test::write_file(origin() / "two", "single");
  EXPECT_EQ(read("two"), "single");
  EXPECT_EQ(read("one"), "shared");
  EXPECT_NE(find("one")->id, find("two")->id);
}

TEST_F(Metadata, ASymbolicLinkSwappedInForAFolderIsNotFollowed) {
  test::write_file(origin() / "a/file", "inside");
  test::write_file(temp_.path() / "outside/file", "secret");
  const InodeRef file = find("a/file");
  const InodeRef parent = find("a");
  std::filesystem::remove_all(origin() / "a");
  std::filesystem::create_directory_symlink(temp_.path() / "outside", origin() / "a");

  EXPECT_TRUE(failed_with(fs().open(file, O_RDONLY, nullptr), ESTALE));
  EXPECT_FALSE(fs().make({*parent, "new"}, {.mode = S_IFDIR | 0755}, {}));
  EXPECT_FALSE(std::filesystem::exists(temp_.path() / "outside/new"));
  EXPECT_TRUE(S_ISLNK(find("a")->type));
}

TEST_F(Metadata, PathsMayBeLongerThanTheKernelTakesAtOnce) {
  const std::string name(200, 'x');
  std::vector<InodeRef> chain{find("")};
  while (chain.size() < 30) {
    chain.push_back(
        must(fs().make({*chain.back(), name}, {.mode = S_IFDIR | 0755}, {::geteuid(), ::getegid()}))
            .inode);
  }
  EXPECT_GT(must(parts().paths.of(*chain.back())).size(), 4096U);
  for (chain.pop_back(); !chain.empty(); chain.pop_back()) {
    must(fs().remove({*chain.back(), name}, true));
  }
  EXPECT_TRUE(std::filesystem::is_empty(origin()));
}

TEST_F(Metadata, AWalkOfMoreFilesThanFitStaysWithinTheSizeAndKeepsInodeNumbers) {
  config_.cache.size = config::kMinCacheSize;
  constexpr int kFolders = 12;
  constexpr int kFiles = 1000;
  const auto name_of = [](int number) { return std::to_string(number) + std::string(100, 'n'); };
  for (int number = 0; number < kFolders * kFiles; ++number) {
    test::write_file(origin() / std::to_string(number % kFolders) / name_of(number), "");
  }
  const auto walk = [&] {
    std::map<std::string, FileId> ids;
    for (const std::string& top : list("")) {
      for (const DirectoryEntry& entry : must(fs().list(*find(top)))) ids[entry.name] = entry.file;
      EXPECT_LE(test::disk_usage(folder()), config::kMinCacheSize.bytes);
    }
    return ids;
  };
  const std::map<std::string, FileId> first = walk();
  EXPECT_EQ(first.size(), std::size_t{kFolders} * kFiles);
  EXPECT_LT(parts().inodes.stored_records(), first.size() / 2);
  close();
  EXPECT_TRUE(walk() == first);
}

}  // namespace
}  // namespace nearfs::cache
