// Scratch data, which lives only in the cache.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Local : public WriteBackLevelTest {
 protected:
  void mount_scratch() {
    fs::create_directory(real("scratch"));
    mount({.size = "16MiB",
           .revalidate = "0",
           .config = "destage_delay: 0\n" +
                     rule("match: {path: /scratch}, write: local, cache: " + GetParam())});
  }
};
NEARFS_AT_EACH_LEVEL(Local);

TEST_P(Local, ItNeverReachesTheOriginAndOutlastsRemountsAndCrashes) {
  mount_scratch();
  const std::string bytes = put("scratch/draft", kLarge);
  shell_in(view("scratch"), "mv draft file; chmod 600 file; ln file link; echo >gone; rm gone");
  const std::string tree = describe_tree(view("scratch"));
  crash_and_mount();
  EXPECT_EQ(describe_tree(view("scratch")), tree);
  command("evict");
  nearfs().remount();
  EXPECT_EQ(describe_tree(view("scratch")), tree);
  EXPECT_THAT(names_in(view("scratch")), ElementsAre("file", "link"));
  EXPECT_TRUE(serves("scratch/link", bytes));
  EXPECT_TRUE(report_of("ls", "scratch/file").flag("0.local"));
  EXPECT_EQ(reported("local_bytes"), kLarge);
  EXPECT_GE(reported("used_bytes"), kLarge);
  expect_nothing_dirty_or_in_conflict();
  EXPECT_THAT(names_in(real("scratch")), IsEmpty());
}

TEST_P(Local, ItKeepsItsFolderFromBeingRemovedOrReplaced) {
  mount_scratch();
  put("scratch/folder/file", 100);
  fs::create_directory(view("scratch/empty"));
  EXPECT_EQ(error_of(::rmdir(view("scratch/folder").c_str())), ENOTEMPTY);
  EXPECT_EQ(error_from([&] { fs::rename(view("scratch/empty"), view("scratch/folder")); }),
            ENOTEMPTY);
  EXPECT_EQ(fs::remove_all(view("scratch/folder")), 2);
  EXPECT_THAT(names_in(real("scratch")), ElementsAre("empty"));
}

TEST_P(Local, ItGivesEnospcNearTheSizeUntilSomeIsDeleted) {
  seed_folder("clean", 8, kMiB);
  mount_scratch();
  cost_of_folder("clean");
  EXPECT_EQ(error_from([&] { put("scratch/big", 20 * kMiB); }), ENOSPC);
  EXPECT_GT(fs::file_size(view("scratch/big")), 11 * kMiB);
  EXPECT_LE(nearfs().cache_disk_usage(), 16 * kMiB);
  fetched_for("clean");
  fs::remove(view("scratch/big"));
  ASSERT_TRUE(eventually([&] { return reported("unsent_disk_bytes") == 0; }));
  EXPECT_TRUE(serves("scratch/next", put("scratch/next", 8 * kMiB)));
  EXPECT_EQ(origin().counters().bytes_written, 0);
}

TEST_P(Local, RewritingInPlaceDoesNotFillTheCache) {
  mount_scratch();
  std::string bytes = put("scratch/file", 4 * kMiB);
  const OpenFile file(view("scratch/file"), O_WRONLY);
  const std::string source = seeded_bytes(kMiB, 1);
  for (const std::size_t i : scattered(640))
    overwrite(file, bytes, (i % 60) * kPage + 5, std::string_view(source).substr(i, kPage));
  EXPECT_LE(nearfs().cache_disk_usage(), 16 * kMiB);
  crash_and_mount();
  EXPECT_TRUE(serves("scratch/file", bytes));
}

TEST_P(Local, RenamingItOrItsFolderOutOfTheRulePublishesIt) {
  seed("replaced", kPage);
  mount_scratch();
  const std::string one = put("scratch/one", kPage);
  const std::string two = put("scratch/two", 100);
  const std::string deep = put("scratch/folder/deep/file", kPage);
  shell_in(view(), "mv scratch/one one; mv scratch/two replaced; mv scratch/folder folder");
  crash_and_mount();
  expect_to_arrive("one", one);
  expect_to_arrive("replaced", two);
  expect_to_arrive("folder/deep/file", deep);
  EXPECT_EQ(reported("local_files"), 0);
  expect_nothing_dirty_or_in_conflict();
}

// As git and mail programs put a file in place.
TEST_P(Local, LinkingItOutOfTheRuleAndUnlinkingItPublishesIt) {
  mount_scratch();
  const std::string bytes = put("scratch/draft", kPage);
  shell_in(view(), "ln scratch/draft final; rm scratch/draft");
  EXPECT_EQ(reported("local_files"), 0);
  expect_to_arrive("final", bytes);
}

TEST_P(Local, AnOriginsFileIsCopiedInAndStaysThereAsItWas) {
  const std::string original = seed("scratch/file", 4 * kPage);
  const std::string emptied = seed("scratch/emptied", kPage);
  const std::string tree = describe_tree(real("scratch"));
  mount_scratch();
  std::string bytes = original;
  overwrite(OpenFile(view("scratch/file"), O_WRONLY), bytes, kPage, "ours");
  const std::string rewritten = put("scratch/emptied", 100);
  nearfs().remount();
  EXPECT_EQ(describe_tree(real("scratch")), tree);
  EXPECT_TRUE(holds(real("scratch/file"), original));
  EXPECT_TRUE(holds(real("scratch/emptied"), emptied));
  seed("scratch/file", kPage);
  fs::remove(real("scratch/emptied"));
  EXPECT_THAT(names_in(view("scratch")), ElementsAre("emptied", "file"));
  EXPECT_TRUE(serves("scratch/file", bytes));
  EXPECT_TRUE(serves("scratch/emptied", rewritten));
}

TEST_P(Local, ItOutlastsTheLossOfItsFolderAtTheOrigin) {
  mount_scratch();
  const std::string bytes = put("scratch/folder/file", kPage);
  fs::remove(real("scratch/folder"));
  EXPECT_THAT(names_in(view("scratch")), ElementsAre("folder"));
  EXPECT_THAT(names_in(view("scratch/folder")), ElementsAre("file"));
  nearfs().remount();
  EXPECT_TRUE(serves("scratch/folder/file", bytes));
}

TEST_P(Local, ItIsMadeRenamedAndDeletedWhileTheOriginIsAway) {
  mount_scratch();
  names_in(view("scratch"));
  origin().kill();
  ASSERT_TRUE(goes_offline());
  const std::string bytes = put_synced("scratch/draft", kPage);
  shell_in(view("scratch"), "mv draft file; echo >gone; rm gone");
  origin().mount();
  ASSERT_TRUE(comes_back());
  EXPECT_THAT(names_in(view("scratch")), ElementsAre("file"));
  EXPECT_TRUE(serves("scratch/file", bytes));
}

}  // namespace
}  // namespace nearfs::test
