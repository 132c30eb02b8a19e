// Going ahead of a program that walks folders.

#include <ranges>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Walks : public MountTest {
 protected:
  static constexpr std::size_t kFiles = 100;
  static constexpr std::size_t kSize = 8 * kKiB;

  void SetUp() override {
    MountTest::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    for (const int number : {0, 1}) seed_folder(marker_folder(number), kMarkerFiles, 1);
  }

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
  std::uint64_t files_fetched() {
    std::uint64_t bytes = 0;
    for (std::size_t index = 0; index < kFiles; ++index)
      bytes += origin().counters(file(index)).bytes_read;
    return bytes / kSize;
  }

  // Walks another folder, and waits until its one unread file has been prefetched. The daemon
  // starts prefetches in the order that they were asked for, so any that earlier reads caused came
  // first.
  void await_a_later_prefetch() {
    const fs::path folder = marker_folder(markers_used_++);
    const std::vector<std::string> names = names_in(view(folder));
    ASSERT_EQ(names.size(), kMarkerFiles);
    for (const std::string& name : names | std::views::take(kMarkerFiles - 1))
      read_file(view(folder / name));
    ASSERT_TRUE(
        eventually([&] { return origin().counters(folder / names.back()).bytes_read > 0; }));
  }
  std::uint64_t files_fetched_in_the_end() {
    await_a_later_prefetch();
    return files_fetched();
  }

 private:
  // Enough to start a walk even after prefetches have been wasted, which makes the daemon cautious.
  static constexpr std::size_t kMarkerFiles = 16;
  static fs::path marker_folder(int number) { return "z-markers/" + std::to_string(number); }

  int markers_used_ = 0;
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
  EXPECT_GT(origin().counters().peak[Call::kRead], 2);
  EXPECT_EQ(reported("miss_bytes"), kFiles * kSize);
  EXPECT_EQ(reported("read_opens"), kFiles);
  EXPECT_EQ(files_fetched_in_the_end(), kFiles);
}

TEST_F(Walks, AFolderThatWasNeverListedIsNotWalked) {
  for (std::size_t index = 0; index < kFiles; ++index) seed(file(index), kSize);
  mount();
  read_first(6);
  EXPECT_EQ(files_fetched_in_the_end(), 6);
}

TEST_F(Walks, PrefetchNoneStopsIt) {
  mount_listed(rule("match: {path: '/tree/**'}, prefetch: none"));
  read_first(6);
  EXPECT_EQ(files_fetched_in_the_end(), 6);
}

TEST_F(Walks, EachFileIsFetchedUnderItsOwnRuleForTheWalker) {
  mount_listed(
      "rules: [{match: {path: /tree/104}, cache: none},"
      " {match: {path: /tree/105, app: cat}, cache: none}]");
  run_checked({"cat", view(file(0)), view(file(1)), view(file(2))});
  EXPECT_TRUE(eventually([&] { return origin().counters(file(9)).bytes_read > 0; }));
  await_a_later_prefetch();
  EXPECT_EQ(origin().counters(file(4)).calls[Call::kOpen], 0);
  EXPECT_EQ(origin().counters(file(5)).calls[Call::kOpen], 0);
}

TEST_F(Walks, ALargeFileIsLeftAlone) {
  seed("tree/103-large", kLarge);
  mount_listed();
  read_first(8);
  await_a_later_prefetch();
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
  await_a_later_prefetch();
  EXPECT_FALSE(is_listed("e"));
}

}  // namespace
}  // namespace nearfs::test
