// What happens by itself as time passes. The test moves the clock, so an hour costs nothing.
#include "dirty_fixture.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

using std::chrono::minutes;

class Timing : public DirtyFixture {};

TEST_F(Timing, ADirtyFileIsDestagedOnceItsDelayHasPassedAndNotBefore) {
  write("early", "first");
  advance(minutes(59));
  write("late", "second");
  advance(minutes(2));
  EXPECT_TRUE(test::eventually([&] { return !find("early")->is_dirty(); }));
  EXPECT_EQ(test::read_file(origin() / "early"), "first");
  // The same look at the table has passed over this one.
  EXPECT_TRUE(find("late")->is_dirty());
  EXPECT_EQ(test::read_file(origin() / "late"), "");
}

TEST_F(Timing, AChangeAtTheOriginShowsOnceTrustHasRunOut) {
  config_.revalidate = minutes(10);
  test::write_file(origin() / "file", "old");
  EXPECT_EQ(find("file")->size(), 3U);
  test::write_file(origin() / "file", "longer");
  advance(minutes(9));
  EXPECT_EQ(find("file")->size(), 3U);
  advance(minutes(2));
  EXPECT_EQ(read("file"), "longer");
}

}  // namespace

}  // namespace nearfs::cache
