// A change at the origin is seen by the first open or stat after `revalidate`, and only it is
// fetched.

#include <sys/mman.h>

#include <thread>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Revalidation = MountTest;
using ChangesAtTheOrigin = AnyOriginTest;
NEARFS_OVER_EACH_ORIGIN(ChangesAtTheOrigin);

TEST_P(ChangesAtTheOrigin, ARewriteOfTheSameSizeReachesOpenHandlesAndMappings) {
  write_file(real("file"), "old bytes");
  mount_either({.revalidate = kBriefly});
  const OpenFile held(view("file"), O_RDONLY);
  const Mapping mapping(held, 9, PROT_READ);
  ASSERT_EQ(mapping.bytes(), "old bytes");
  write_file(real("file"), "new bytes");
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), "new bytes"));
  EXPECT_EQ(held.read_all(), "new bytes");
  EXPECT_EQ(mapping.bytes(), "new bytes");
}

TEST_P(ChangesAtTheOrigin, ARewriteThatRestoresTheMtimeIsSeen) {
  seed("file", kPage);
  const auto modified = fs::last_write_time(real("file"));
  mount_either({.revalidate = kBriefly});
  warm("file");
  const std::string rewritten = seed("file", kPage);
  fs::last_write_time(real("file"), modified);
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), rewritten));
}

TEST_P(ChangesAtTheOrigin, GrowthAndShrinkageAreSeen) {
  seed("file", kPage + 1);
  mount_either({.revalidate = kBriefly});
  for (const std::size_t size : {3 * kPage, std::size_t{7}}) {
    warm("file");
    const std::string bytes = seed("file", size);
    let_revalidate_pass();
    EXPECT_TRUE(holds(view("file"), bytes));
  }
}

TEST_P(ChangesAtTheOrigin, NewDeletedReplacedAndRetypedNamesAreSeen) {
  for (const char* name : {"deleted", "replaced", "to-folder", "to-file/inner", "chmod"})
    seed(name, 10);
  fs::create_symlink("old", real("link"));
  mount_either({.revalidate = kBriefly});
  describe_tree(view());
  warm("replaced");
  ASSERT_FALSE(fs::exists(view("new")));

  const std::string replacement = seed("temporary", 10);
  run_checked({"sh", "-ec", R"(cd "$0"; mv temporary replaced; rm -r deleted to-folder to-file
      mkdir to-folder; touch new to-file to-folder/inner; ln -sf new link; chmod 600 chmod)",
               real()});
  let_revalidate_pass();

  EXPECT_TRUE(fs::exists(view("new")));
  EXPECT_FALSE(fs::exists(view("deleted")));
  EXPECT_TRUE(holds(view("replaced"), replacement));
  EXPECT_EQ(error_from([&] { status_of(view("to-file/inner")); }), ENOTDIR);
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
}

TEST_P(ChangesAtTheOrigin, AListingAloneShowsThem) {
  seed("folder/old", 1);
  mount_either({.revalidate = kBriefly});
  ASSERT_THAT(names_in(view("folder")), ElementsAre("old"));
  fs::rename(real("folder/old"), real("folder/new"));
  let_revalidate_pass();
  EXPECT_THAT(names_in(view("folder")), ElementsAre("new"));
}

// Size, mtime and ctime all stay as they were, so only distrust of fresh data can find it.
TEST_F(Revalidation, ChangesWithinOneSecondAreSeenOnAWholeSecondOrigin) {
  start_origin({.whole_seconds = true, .invented_inodes = true});
  mount({.revalidate = kBriefly});
  let_revalidate_pass();
  await_new_second();
  write_file(real("folder/file"), "old bytes");
  const OpenFile held(view("folder/file"), O_RDONLY);
  ASSERT_EQ(held.read_all(), "old bytes");
  ASSERT_THAT(names_in(view("folder")), ElementsAre("file"));
  write_file(real("folder/file"), "new bytes");
  write_file(real("folder/new"), "");

  let_revalidate_pass();
  EXPECT_TRUE(holds(view("folder/file"), "new bytes"));
  EXPECT_EQ(held.read_all(), "new bytes");
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file", "new"));

  EXPECT_TRUE(eventually([&] {
    let_revalidate_pass();
    drop_pages(held);
    return cost_of_reading("folder/file", "new bytes") == 0;
  })) << "the distrust never ends";
}

TEST_F(Revalidation, OnlyTheChangedFileOfAHundredIsFetchedAgain) {
  for (int i = 0; i < 100; ++i) seed(std::to_string(i), 1000);
  mount({.revalidate = kBriefly});
  for (const std::string& name : names_in(view())) read_file(view(name));
  nearfs().remount();
  seed("42", 1000);
  let_revalidate_pass();
  origin().reset_counters();
  for (const std::string& name : names_in(view()))
    EXPECT_TRUE(holds(view(name), read_file(real(name))));
  EXPECT_EQ(origin().counters().bytes_read, 1000);
}

TEST_F(Revalidation, AFoldersEntriesAreCheckedTogether) {
  for (int i = 0; i < 40; ++i) seed(std::to_string(i), 1);
  mount({.revalidate = "1s"});
  describe_tree(view());
  std::this_thread::sleep_for(std::chrono::seconds(1));
  origin().set_speed({.delay = std::chrono::milliseconds(10)});
  origin().reset_counters();
  for (const std::string& name : names_in(real())) status_of(view(name));
  const CallTally peak = origin().counters().peak;
  EXPECT_GE(std::max(peak[Call::kLookup], peak[Call::kGetattr]), 4);
}

TEST_F(Revalidation, ZeroChecksAtEveryOpen) {
  mount({.revalidate = "0"});
  for (const std::size_t size : {kPage, kPage, kLarge, kLarge, std::size_t{1}}) {
    const std::string bytes = seed("file", size);
    EXPECT_TRUE(holds(view("file"), bytes));
    nearfs().flush();
  }
  fs::remove(real("file"));
  EXPECT_FALSE(fs::exists(view("file")));
}

TEST_F(Revalidation, NeverAsksNothingOnceCached) {
  const std::string bytes = seed("file", kPage);
  mount({.revalidate = "never"});
  warm("file");
  seed("file", 2 * kPage);
  nearfs().remount();
  origin().reset_counters();
  EXPECT_TRUE(holds(view("file"), bytes));
  EXPECT_EQ(origin().counters("file").calls.total(), 0);
}

using Shortening = MountTest;

TEST_F(Shortening, AReadThatFindsItOutIsNotPaddedWithZeros) {
  mount({.config = rule("prefetch: none")});  // or the open might fetch the old bytes first
  for (int round = 0; round < 40; ++round) {
    const std::string name = std::to_string(round);
    seed(name, round % 2 == 0 ? 100 : 5 * kPage);
    const OpenFile file(view(name), O_RDONLY);
    write_file(real(name), "new");
    ASSERT_EQ(file.read_at(0, 5 * kPage).size(), 3) << name;
  }
}

}  // namespace
}  // namespace nearfs::test
