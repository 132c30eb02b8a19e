// Renames, links, truncations and unlinks of dirty files and their folders, at every moment.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class DirtyNames : public WriteBackTest, public testing::WithParamInterface<std::string> {
 protected:
  // The same script runs on a plain folder, which says what is right.
  void expect_as_on_a_plain_folder(const std::string& script) {
    const TempDir plain;
    for (const fs::path& root : {plain.path(), real()}) write_file(root / "a/b/old", bytes(1));
    mount({.config = (GetParam() == "InMidDestage" ? "destage_delay: 0\n" : kHeld) + kBack});
    if (GetParam() == "InMidDestage") origin().set_speed({.bytes_per_second = 8 * kMiB});
    for (const fs::path& root : {plain.path(), view()}) {
      OpenFile(root / "a/b/old", O_WRONLY).write_at(kPage, bytes(2));
      write_file(root / "a/b/new", bytes(3));
      write_file(root / "other", bytes(4));
    }
    if (GetParam() == "AfterACrash") crash_and_mount();
    for (const fs::path& root : {plain.path(), view()}) shell_in(root, script);
    if (GetParam() == "BeforeACrash") crash_and_mount();

    const std::string expected = summary_of(plain.path());
    EXPECT_EQ(summary_of(view()), expected);
    nearfs().flush();
    EXPECT_EQ(summary_of(real()), expected);
    expect_nothing_dirty_or_in_conflict();
    EXPECT_THAT(complaints(), testing::Each(HasSubstr("not closed cleanly")));
    nearfs().remount();
    EXPECT_EQ(summary_of(view()), expected);
  }

 private:
  static std::string bytes(std::uint64_t seed) { return seeded_bytes(5 * kPage, seed); }
  static std::string summary_of(const fs::path& root) {
    return shell_in(root, R"(find . -type d -print -o -printf '%p %m %n %s ' -exec cksum {} \; |
                             sort)");
  }
};
INSTANTIATE_TEST_SUITE_P(, DirtyNames,
                         testing::Values("WhileHeld", "InMidDestage", "BeforeACrash",
                                         "AfterACrash"),
                         [](const auto& test) { return test.param; });

TEST_P(DirtyNames, FilesAreRenamedAndReplaced) {
  expect_as_on_a_plain_folder(
      "mv a/b/old moved; echo again >a/b/old; mv other a/b/new; chmod 600 moved; echo x >>moved");
}

TEST_P(DirtyNames, FoldersAreRenamedAndTheirNamesUsedAgain) {
  expect_as_on_a_plain_folder("mv a/b c; mv a c/a; mkdir -p a/b; echo again >a/b/new; mv c a/d");
}

TEST_P(DirtyNames, LinksShareTheData) {
  expect_as_on_a_plain_folder(
      "ln a/b/old link; rm a/b/old; ln other a/twin; echo more >>a/twin; mv a c; echo x >>link");
}

TEST_P(DirtyNames, TruncationsLeaveNoOldBytes) {
  expect_as_on_a_plain_folder(
      "truncate -s 100 a/b/old; truncate -s 200000 a/b/old; : >other; truncate -s 70000 a/b/new");
}

TEST_P(DirtyNames, WhatIsDeletedStaysDeleted) {
  expect_as_on_a_plain_folder("rm -r a other; echo again >other; mkdir a");
}

using NamesAtOnce = WriteBackTest;

TEST_F(NamesAtOnce, TheyReachTheOriginAndTheDataDoesNot) {
  mount({.config = kHeld + kBack});
  shell_in(view(), "echo 1 >a; echo 2 >gone; mv a b; ln b c; chmod 640 c; rm gone");
  EXPECT_EQ(shell_in(real(), "stat -c '%n %a %h %s' *"), "b 640 2 0\nc 640 2 0\n");
  nearfs().flush();
  EXPECT_EQ(origin().counters().bytes_written, 2);
}

// The kernel locks the origin's file for a write, so the names that change are those around it.
TEST_F(NamesAtOnce, TheyAndTheFileGoOnWhileTheOriginsWritesHang) {
  std::string bytes = seed("folder/file", 2 * kPage);
  mount({.config = kLongTimeout + "destage_delay: 0\n" + kBack});
  warm("folder/file");
  origin().hang({.kind = Call::kWrite});
  const OpenFile file(view("folder/file"), O_WRONLY);
  overwrite(file, bytes, 10, "newer");
  ASSERT_TRUE(origin_is_stuck());
  auto work = in_background([&] {
    shell_in(view(), "mv folder moved; cd moved; : >a; mv a b; ln b c; chmod 600 c; rm b");
    overwrite(file, bytes, 12, "newest");
    file.sync();
    EXPECT_TRUE(serves("moved/file", bytes));
  });
  EXPECT_TRUE(finishes(work));
  origin().heal();
  work.get();
  expect_to_arrive("moved/file", bytes);
  EXPECT_THAT(names_in(real("moved")), ElementsAre("c", "file"));
}

}  // namespace
}  // namespace nearfs::test
