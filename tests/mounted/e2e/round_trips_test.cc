// How many calls the origin gets, and which of them a program waits for.

#include <dirent.h>
#include <fcntl.h>

#include <thread>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class RoundTrips : public FaultTest {
 protected:
  std::uint64_t calls(const std::string& path = "") {
    return origin().counters(path).calls.total();
  }
  // Two runs of a job count as two only if more than a second lies between them.
  static void await_next_run() { std::this_thread::sleep_for(1200ms); }
};

// Each name with the inode number and the type that its listing gives.
std::map<std::string, std::pair<ino_t, mode_t>> listed_in(const fs::path& folder) {
  std::map<std::string, std::pair<ino_t, mode_t>> entries;
  const std::unique_ptr<DIR, int (*)(DIR*)> open(::opendir(folder.c_str()), ::closedir);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream.
  while (const dirent* const entry = ::readdir(open.get()))
    entries[entry->d_name] = {entry->d_ino, DTTOIF(entry->d_type)};
  entries.erase(".");
  entries.erase("..");
  return entries;
}

TEST_F(RoundTrips, AListingOfNamesAsksAboutNoneOfThem) {
  seed_folder("folder", 500, 1);
  mount({.revalidate = kBriefly});
  for (int time = 0; time < 2; ++time) {
    origin().reset_counters();
    EXPECT_THAT(names_in(view("folder")), testing::SizeIs(500));
    EXPECT_LT(calls(), 50);
    let_revalidate_pass();
  }
}

TEST_F(RoundTrips, UnderDeferredAListingIsEnoughToChangeItsFilesOffline) {
  seed_folder("folder", 3, 1);
  mount({.config = "write: deferred"});
  names_in(view("folder"));
  origin().fail({}, EIO);
  fs::remove(view("folder/1"));
  fs::rename(view("folder/2"), view("folder/renamed"));
  origin().heal();
  ASSERT_TRUE(comes_back());
  nearfs().flush();
  EXPECT_THAT(names_in(real("folder")), ElementsAre("0", "renamed"));
}

TEST_F(RoundTrips, SuchAListingAgreesWithStat) {
  write_file(real("folder/file"), "");
  write_file(real("elsewhere/linked"), "");
  write_file(real("folder/changes type"), "");
  fs::create_hard_link(real("folder/file"), real("folder/twin"));
  fs::create_hard_link(real("elsewhere/linked"), real("folder/linked"));
  fs::create_symlink("file", real("folder/link"));
  mount({.revalidate = kBriefly});
  status_of(view("elsewhere/linked"));
  write_file(view("folder/first name"), "");
  fs::rename(view("folder/first name"), view("folder/second name"));
  status_of(view("folder/changes type"));
  write_file(real("folder/first name"), "");
  fs::remove(real("folder/changes type"));
  fs::create_directory(real("folder/changes type"));
  let_revalidate_pass();

  const auto entries = listed_in(view("folder"));
  EXPECT_THAT(entries, testing::SizeIs(7));
  for (const auto& [name, entry] : entries) {
    const struct stat found = status_of(view("folder") / name);
    EXPECT_EQ(entry, std::pair(found.st_ino, found.st_mode & S_IFMT)) << name;
  }
}

TEST_F(RoundTrips, AttributesComeAheadOnceAProgramWantsThem) {
  seed_folder("folder", 20, 1);
  mount();
  const std::vector<std::string> names = names_in(view("folder"));
  status_of(view("folder") / names[0]);
  EXPECT_EQ(reported("checks_ahead"), 0);
  status_of(view("folder") / names[1]);
  EXPECT_TRUE(eventually([&] { return calls("folder/" + names.back()) > 0; }));
}

TEST_F(RoundTrips, ANewFileIsFoundAtOnceInAFolderThatNoProgramHasListed) {
  seed_folder("queue", 20, 1);
  mount();
  for (int number = 0; number < 5; ++number) status_of(view("queue") / std::to_string(number));
  ASSERT_TRUE(eventually([&] { return calls("queue/19") > 0; }));
  write_file(real("queue/20"), "new");
  EXPECT_TRUE(holds(view("queue/20"), "new"));
}

TEST_F(RoundTrips, NamesThatWereUsedTogetherAreCheckedWhileTheFirstWaits) {
  const std::vector<std::string> job{"a/first", "b/second", "c/missing"};
  for (const char* name : {"a/first", "b/second", "b/unused", "c/unused"}) seed(name, 1);
  mount({.revalidate = "1s", .config = kLongTimeout});
  const auto run_job = [&] {
    for (const std::string& name : job) std::ignore = fs::exists(view(name));
  };
  run_job();
  await_next_run();
  origin().reset_counters();
  origin().hang({.path = "a/first"});
  const auto again = in_background(run_job);
  EXPECT_TRUE(eventually([&] { return calls("b/second") > 0 && calls("c/missing") > 0; }));
  origin().heal();
  EXPECT_TRUE(finishes(again));
  EXPECT_EQ(calls("b/unused"), 0);
}

TEST_F(RoundTrips, ChecksThatNobodyUsesStop) {
  for (const char* name : {"polled", "a/once", "b/once"}) seed(name, 1);
  mount({.revalidate = "1s"});
  for (const char* name : {"polled", "a/once", "b/once"}) status_of(view(name));
  await_next_run();
  status_of(view("polled"));
  ASSERT_TRUE(eventually([&] { return reported("checks_ahead") == 4; }));
  await_next_run();
  status_of(view("polled"));
  await_next_run();
  status_of(view("polled"));
  EXPECT_EQ(reported("checks_ahead"), 4);
  EXPECT_EQ(reported("used_checks_ahead"), 0);
}

TEST_F(RoundTrips, ASmallFileIsFetchedWhileItsOpenComparesVersions) {
  const std::string bytes = seed("file", kPage);
  mount({.config = kLongTimeout});
  let_revalidate_pass();  // past the tick of its ctime
  status_of(view("file"));
  origin().hang({.kind = Call::kGetattr, .path = "file"});
  auto reader = in_background([&] { return read_file(view("file")); });
  EXPECT_TRUE(eventually([&] { return origin().counters("file").bytes_read == kPage; }));
  origin().heal();
  EXPECT_TRUE(same_bytes(reader.get(), bytes));
  EXPECT_EQ(reported("hit_bytes"), 0);
}

TEST_F(RoundTrips, WithOtherUsersTheAclsAreAskedForDuringTheOpen) {
  if (::geteuid() != 0) GTEST_SKIP() << "allow_other needs root";
  const std::string bytes = seed("file", kPage);
  mount({.config = kLongTimeout, .arguments = {"-o", "allow_other"}});
  status_of(view("file"));
  origin().hang({.kind = Call::kOpen, .path = "file"});
  auto reader = in_background([&] { return read_file(view("file")); });
  EXPECT_TRUE(eventually([&] { return origin().counters("file").calls[Call::kListxattr] > 0; }));
  origin().heal();
  EXPECT_TRUE(same_bytes(reader.get(), bytes));
  EXPECT_EQ(origin().counters("file").calls[Call::kListxattr], 1);
}

TEST_F(RoundTrips, WhatThatFetchedOfAnotherVersionOrFileIsNotKept) {
  for (const char* name : {"rewritten", "replaced"}) seed(name, kPage);
  mount();
  let_revalidate_pass();
  describe_tree(view());
  write_file(real("rewritten"), "newer");
  const std::string other = seed("new", kPage);
  fs::rename(real("new"), real("replaced"));
  for (int time = 0; time < 2; ++time) {
    EXPECT_TRUE(holds(view("rewritten"), "newer"));
    EXPECT_TRUE(holds(view("replaced"), other));
    nearfs().remount();
  }
}

}  // namespace
}  // namespace nearfs::test
