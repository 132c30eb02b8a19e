// A change that was given up on is still at the origin, and may land at any time.

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

using AbandonedChange = FaultTest;

TEST_F(AbandonedChange, NeverLandsOnTopOfANewerOne) {
  seed("file", 3);
  seed("draft", 3);
  mount({.config = kShortTimeout});
  for (const char* name : {"file", "draft"}) warm(name);
  // The origin's kernel holds no lock on "file" meanwhile that would keep the order for us.
  origin().hang({.kind = Call::kLink});
  EXPECT_EQ(error_from([&] { fs::create_hard_link(view("draft"), view("linked")); }), ETIMEDOUT);
  const std::string before = read_file(real("file"));
  auto later = in_background(
      [&] { return error_from([&] { OpenFile(view("file"), O_WRONLY).write("new"); }); });
  later.wait_for(kTimeout);
  EXPECT_TRUE(holds(real("file"), before));
  origin().heal();
  const bool succeeded = later.get() == 0;
  EXPECT_TRUE(holds(real("file"), succeeded ? "new" : before));
  EXPECT_TRUE(
      eventually([&] { return error_from([&] { write_file(view("file"), "end"); }) == 0; }));
  EXPECT_TRUE(holds(real("file"), "end"));
}

TEST_F(AbandonedChange, AWriteThatLandsLateIsSeen) {
  std::string bytes = seed("file", 4 * kPage);
  mount({.config = kShortTimeout});
  warm("file");
  origin().hang({.kind = Call::kWrite});
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_WRONLY).write("late"); }), ETIMEDOUT);
  // Tempts the daemon to cache the old bytes again, and to trust them for an hour.
  error_of_reading("file");
  origin().heal();
  bytes.replace(0, 4, "late");
  ASSERT_TRUE(eventually([&] { return read_file(real("file")) == bytes; }));
  EXPECT_TRUE(eventually([&] { return static_cast<bool>(serves("file", bytes)); }, 5s));
  nearfs().remount();
  EXPECT_TRUE(serves("file", bytes));
}

TEST_F(AbandonedChange, ARenameThatLandsLateIsSeen) {
  const std::string bytes = seed("folder/draft", kPage);
  seed("folder/file", kPage);
  mount({.config = kShortTimeout});
  fetched_for("folder");
  names_in(view("folder"));
  origin().hang({.kind = Call::kRename});
  auto rename = in_background(
      [&] { return error_from([&] { fs::rename(view("folder/draft"), view("folder/file")); }); });
  // A rename can rightly take long, so it is given up on only once the probes hang too.
  EXPECT_TRUE(origin_is_stuck());
  origin().hang();
  EXPECT_TRUE(finishes(rename));
  origin().heal();
  EXPECT_EQ(rename.get(), ETIMEDOUT);
  ASSERT_TRUE(eventually([&] { return !fs::exists(real("folder/draft")); }));
  EXPECT_TRUE(eventually([&] { return static_cast<bool>(serves("folder/file", bytes)); }, 5s));
  ASSERT_TRUE(comes_back());
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file"));
}

}  // namespace
}  // namespace nearfs::test
