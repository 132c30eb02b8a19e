// A broken origin costs only what is not cached, and is never taken for a deletion.

#include "outage_fixture.h"

namespace nearfs::test {
namespace {

using testing::AnyOf;

class Outage : public OutageTest {
 protected:
  testing::Matcher<int> is_the_outage() const {
    if (has_stand_in() || GetParam() == Absence::kMissing) return EHOSTDOWN;
    return AnyOf(EHOSTDOWN, ETIMEDOUT, EIO, ENOTCONN);
  }

  void expect_the_rest_to_fail() {
    for (const char* name : {"partly/unseen", "partly/absent", "stray"}) {
      EXPECT_THAT(error_of_reading(name), is_the_outage()) << name;
    }
    // The kernel's page cache may turn any error into EIO.
    EXPECT_THAT(error_of_reading("image"), AnyOf(is_the_outage(), EIO));
    EXPECT_THAT(error_from([&] { names_in(view("partly")); }), is_the_outage());
  }
};
NEARFS_FOR_EACH_ABSENCE(Outage);

TEST_P(Outage, WhatIsCachedIsServedAndKeptAndTheRestFails) {
  mount_and_fill();
  const std::uint64_t fetched = reported("origin_read_bytes");
  go_away();
  expect_the_cached_to_be_served();
  let_revalidate_pass();
  expect_the_cached_to_be_served();
  expect_the_rest_to_fail();
  EXPECT_TRUE(goes_offline());
  expect_the_cached_to_be_served();
  EXPECT_THAT(complaints(), testing::SizeIs(AnyOf(1, 2)));

  come_back();
  ASSERT_TRUE(comes_back());
  expect_nothing_was_dropped();
  EXPECT_EQ(reported("origin_read_bytes"), fetched);
  EXPECT_THAT(names_in(view("partly")), ElementsAre("seen", "unseen"));
  for (const char* name : {"partly/unseen", "image"})
    EXPECT_TRUE(serves(name, read_file(real(name))));
}

// The changes come first, before anything else could have told the daemon.
TEST_P(Outage, ChangesFailAndLeaveNoTrace) {
  mount_and_fill();
  const std::string before = describe_tree(real());
  go_away();
  const std::string stand_in = describe_stand_in();
  const std::vector<std::function<void()>> changes{
      [&] { OpenFile(view("listed/new"), O_WRONLY | O_CREAT).write("new"); },
      [&] { OpenFile(view("new"), O_WRONLY | O_CREAT).write("new"); },
      [&] { fs::create_directory(view("listed/folder")); },
      [&] { fs::create_symlink("small", view("listed/soft")); },
      [&] { OpenFile(view("listed/small"), O_WRONLY).write("new"); },
      [&] { OpenFile(view("listed/small"), O_WRONLY | O_TRUNC).write("new"); },
      [&] { fs::resize_file(view("listed/large"), 1); },
      [&] { fs::permissions(view("listed/small"), fs::perms::owner_all); },
      [&] { fs::rename(view("listed/small"), view("listed/large")); },
      [&] { fs::remove(view("listed/small")); },
  };
  for (std::size_t i = 0; i < changes.size(); ++i) {
    EXPECT_THAT(error_from(changes[i]), is_the_outage()) << "change " << i;
  }
  EXPECT_EQ(describe_stand_in(), stand_in);
  let_revalidate_pass();
  expect_the_cached_to_be_served();

  come_back();
  ASSERT_TRUE(comes_back());
  // A create that was given up on may still land.
  if (GetParam() == Absence::kHangs) return;
  EXPECT_EQ(describe_tree(real()), before);
  expect_nothing_was_dropped();
  write_file(view("listed/new"), "new");
  EXPECT_TRUE(holds(real("listed/new"), "new"));
}

TEST_P(Outage, TheMountStartsWithoutTheOrigin) {
  mount_and_fill();
  nearfs().unmount();
  go_away();
  nearfs().mount();
  let_revalidate_pass();
  expect_the_cached_to_be_served();
  expect_the_rest_to_fail();
  EXPECT_TRUE(goes_offline());

  come_back();
  ASSERT_TRUE(comes_back());
  expect_nothing_was_dropped();
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

}  // namespace
}  // namespace nearfs::test
