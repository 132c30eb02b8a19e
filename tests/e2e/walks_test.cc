// Going ahead of a program that walks folders.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Walks : public MountTest {
 protected:
  static constexpr std::size_t kFiles = 100;
  static constexpr std::size_t kSize = 8 * kKiB;

  // In the order of their names.
  static std::string file(std::size_t index) { return "tree/" + std::to_string(100 + index); }

  void mount_listed(const std::string& config = "") {
    for (std::size_t index = 0; index < kFiles; ++index) seed(file(index), kSize);
    mount({.config = config});
    run_checked({"ls", view("tree")});
  }
  void read_first(std::size_t files) {
    for (std::size_t index = 0; index < files; ++index)
      ASSERT_TRUE(read_file(view(file(index))) == read_file(real(file(index))));
  }
  std::uint64_t files_fetched() { return origin().counters().bytes_read / kSize; }
  // Long enough for the scout to have shown itself.
  std::uint64_t files_fetched_in_the_end() {
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
    return files_fetched();
  }
};

TEST_F(Walks, TheThirdFileBringsTheNextEight) {
  mount_listed();
  read_first(2);
  EXPECT_EQ(files_fetched_in_the_end(), 2);
  read_first(3);
  EXPECT_TRUE(eventually([&] { return files_fetched() == 11; }));
  EXPECT_EQ(files_fetched_in_the_end(), 11);
}

TEST_F(Walks, AWholeFolderIsFetchedInParallelAndOnceAndIsNoHit) {
  mount_listed();
  origin().set_speed({.delay = std::chrono::milliseconds(5)});
  read_first(kFiles);
  EXPECT_EQ(files_fetched_in_the_end(), kFiles);
  EXPECT_GT(origin().counters().peak[Call::kRead], 2);
  EXPECT_EQ(reported("miss_bytes"), kFiles * kSize);
  EXPECT_EQ(reported("read_opens"), kFiles);
}

TEST_F(Walks, AFolderThatWasNeverListedIsNotWalked) {
  for (std::size_t index = 0; index < kFiles; ++index) seed(file(index), kSize);
  mount();
  read_first(6);
  EXPECT_EQ(files_fetched_in_the_end(), 6);
}

TEST_F(Walks, PrefetchNoneStopsIt) {
  mount_listed(rule("prefetch: none"));
  read_first(6);
  EXPECT_EQ(files_fetched_in_the_end(), 6);
}

TEST_F(Walks, EachFileIsFetchedUnderItsOwnRuleForTheWalker) {
  mount_listed(
      "rules: [{match: {path: /tree/104}, cache: none},"
      " {match: {path: /tree/105, app: cat}, cache: none}]");
  run_checked({"cat", view(file(0)), view(file(1)), view(file(2))});
  EXPECT_TRUE(eventually([&] { return origin().counters(file(9)).bytes_read > 0; }));
  files_fetched_in_the_end();
  EXPECT_EQ(origin().counters(file(4)).calls[Call::kOpen], 0);
  EXPECT_EQ(origin().counters(file(5)).calls[Call::kOpen], 0);
}

TEST_F(Walks, ALargeFileIsLeftAlone) {
  seed("tree/103-large", kLarge);
  mount_listed();
  read_first(8);
  files_fetched_in_the_end();
  EXPECT_EQ(origin().counters("tree/103-large").bytes_read, 0);
}

TEST_F(Walks, WhatWasFetchedAheadFollowsAChange) {
  mount_listed();
  read_first(3);
  ASSERT_TRUE(eventually([&] { return files_fetched() == 11; }));
  write_file(view(file(5)), "new");
  fs::remove(view(file(6)));
  fs::rename(view(file(7)), view(file(6)));
  read_first(7);
  EXPECT_EQ(read_file(view(file(5))), "new");
}

TEST_F(Walks, AFileThatHangsHoldsUpNeitherItsNeighboursNorUnmounting) {
  mount_listed();
  origin().hang({.kind = Call::kRead, .path = file(8)});
  read_first(8);
  ASSERT_TRUE(eventually([&] { return origin().counters().hanging == 1; }));
  const std::unique_ptr<Process> daemon = nearfs().unmount_without_waiting();
  origin().heal();
  EXPECT_TRUE(eventually([&] { return !daemon->running(); }));
}

TEST_F(Walks, FilesThatHangAndThatNobodyAskedForDoNotStallTheOrigin) {
  seed("elsewhere", kSize);
  mount_listed("origin_timeout: 600ms");
  for (const std::size_t index : {4U, 5U, 6U})
    origin().hang({.kind = Call::kOpen, .path = file(index)});
  read_first(3);
  ASSERT_TRUE(eventually([&] { return origin().counters().hanging == 3; }));
  std::this_thread::sleep_for(std::chrono::milliseconds(800));
  EXPECT_TRUE(read_file(view("elsewhere")) == read_file(real("elsewhere")));
  origin().heal();
}

TEST_F(Walks, AnApplicationPinsOnlyWhatItOpens) {
  mount_listed("rules: [{match: {app: cat}, pin: true}]");
  run_checked({"cat", view(file(0)), view(file(1)), view(file(2))});
  EXPECT_EQ(files_fetched_in_the_end(), 3);
}

TEST_F(Walks, TheSecondFolderBringsTheNextListings) {
  for (const std::string name : {"a", "b", "c", "d", "e", "f"}) seed(name + "/file", 1);
  mount();
  run_checked({"ls", view()});
  std::this_thread::sleep_for(std::chrono::milliseconds(300));  // or it would be a descent
  run_checked({"ls", view("a"), view("b")});
  const auto is_listed = [&](const std::string& name) {
    return origin().counters(name).calls[Call::kOpendir] > 0;
  };
  EXPECT_TRUE(eventually([&] { return is_listed("c") && is_listed("d"); }));
  files_fetched_in_the_end();
  EXPECT_FALSE(is_listed("e"));
}

}  // namespace
}  // namespace nearfs::test
