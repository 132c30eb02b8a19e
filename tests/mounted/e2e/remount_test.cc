// What the cache keeps from one mount to the next.

#include "fixture.h"

namespace nearfs::test {
namespace {

using Remount = MountTest;

TEST_F(Remount, TheSystemsHeadersAreFetchedOnce) {
  NEARFS_REQUIRE(fs::exists("/usr/include/linux"), "the system's C headers");
  run_checked({"sh", "-c", R"(cd /usr/include && cp -a *.h linux net netinet "$0")", real()});
  mount({.revalidate = kBriefly});
  const Command compare{"diff", "--recursive", "--no-dereference", view(), real()};
  run_checked(compare, 2 * kPatience);
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
  ASSERT_GT(origin().counters().bytes_read, kMiB);

  nearfs().remount();
  let_revalidate_pass();
  origin().reset_counters();
  run_checked(compare, 2 * kPatience);
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(Remount, ListingsAttributesAndLinkTargetsComeFromTheCache) {
  for (const char* name : {"a/1", "a/2", "a/deep/3", "b/4"}) seed(name, 10);
  fs::create_directory(real("empty"));
  fs::create_symlink("a/1", real("link"));
  mount();
  const std::string tree = describe_tree(view());
  nearfs().remount();
  origin().reset_counters();
  EXPECT_EQ(describe_tree(view()), tree);
  EXPECT_FALSE(fs::exists(view("a/missing")));
  const CallTally calls = origin().counters().calls;
  EXPECT_EQ(calls.total() - calls[Call::kStatfs], 0);
}

TEST_F(Remount, AChangeMadeMeanwhileIsSeen) {
  seed("file", kLarge);
  seed("deleted", 1);
  mount({.revalidate = kBriefly});
  warm("file");
  names_in(view());
  nearfs().unmount();
  const std::string changed = seed("file", kLarge);
  fs::remove(real("deleted"));
  let_revalidate_pass();
  nearfs().mount();
  EXPECT_TRUE(holds(view("file"), changed));
  EXPECT_THAT(names_in(view()), ElementsAre("file"));
}

TEST_F(Remount, RenamedFilesAndFoldersStayCached) {
  const std::string bytes = seed("folder/file", kLarge);
  mount({.revalidate = "0"});
  warm("folder/file");
  fs::rename(view("folder/file"), view("folder/renamed"));
  fs::rename(view("folder"), view("moved"));
  fs::permissions(view("moved/renamed"), fs::perms::owner_read);
  EXPECT_EQ(cost_after_remount("moved/renamed", bytes), 0);
}

TEST_F(Remount, InventedInodeNumbersCostNoFetchAndDoNotShow) {
  start_origin({.invented_inodes = true});
  const std::string bytes = seed("folder/file", kLarge);
  mount({.revalidate = "0"});
  warm("folder/file");
  const ino_t inode = status_of(view("folder/file")).st_ino;
  EXPECT_EQ(cost_after_remount("folder/file", bytes), 0);
  EXPECT_EQ(status_of(view("folder/file")).st_ino, inode);
}

TEST_F(Remount, WhatWasFlushedSurvivesAKill) {
  const std::string bytes = seed("file", kLarge);
  mount();
  warm("file");
  nearfs().crash();
  nearfs().mount();
  EXPECT_EQ(cost_of_reading("file", bytes), 0);
}

TEST_F(Remount, AKillDoesNotBringBackWhatAWriteReplaced) {
  std::string bytes = seed("file", kLarge);
  seed("deleted", 1);
  mount();
  names_in(view());
  warm("file");
  OpenFile(view("file"), O_WRONLY).write_at(kMiB, "new");
  fs::remove(view("deleted"));
  nearfs().crash();
  nearfs().mount();
  EXPECT_TRUE(holds(view("file"), bytes.replace(kMiB, 3, "new")));
  EXPECT_THAT(names_in(view()), ElementsAre("file"));
}

TEST_F(Remount, ShortenedOrMissingCopiesAreFetchedAgain) {
  const std::string bytes = seed("file", kLarge);
  mount();
  for (const char* damage : {"truncate -s 1000", "rm"}) {
    warm("file");
    nearfs().unmount();
    run_checked(
        {"sh", "-c", R"(find "$0" -type f -exec $1 {} +)", nearfs().cache_dir() / "files", damage});
    nearfs().mount();
    EXPECT_GT(cost_of_reading("file", bytes), 0) << damage;
  }
}

// The smallest cache keeps about 4,000 records.
TEST_F(Remount, PruningRecordsLosesNeitherCachedDataNorInodeNumbers) {
  for (int i = 0; i < 60; ++i) seed_folder(std::to_string(i), 100, 1);
  mount_over(real(), {.size = "8MiB"});
  std::vector<fs::path> cached;
  std::map<fs::path, ino_t> changed;
  for (int i = 0; i < 6000; ++i) {
    const fs::path path = view(std::to_string(i / 100)) / std::to_string(i % 100);
    const ino_t inode = status_of(path).st_ino;
    if (i % 20 == 0) cached.push_back(path);
    if (i % 20 == 1) changed[path] = inode;
  }
  for (const fs::path& path : cached) read_file(path);
  for (const auto& [path, inode] : changed) fs::permissions(path, fs::perms::owner_all);
  nearfs().remount();
  for (const fs::path& path : cached) read_file(path);
  EXPECT_EQ(reported("origin_read_bytes"), 0);
  const auto is_renumbered = [](const auto& old) {
    return status_of(old.first).st_ino != old.second;
  };
  EXPECT_EQ(std::ranges::count_if(changed, is_renumbered), 0);
}

}  // namespace
}  // namespace nearfs::test
