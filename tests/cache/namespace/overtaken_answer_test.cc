// An answer from the origin that is still on its way while the mount changes another file.
#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

using OvertakenAnswer = CacheFixture;

TEST_F(OvertakenAnswer, DoesNotRenewTheTrustInAnOldVersion) {
  // These two names share a slot in InodeTable's memory of changes.
  test::write_file(origin() / "a", "other");
  test::write_file(origin() / "b", "old");
  EXPECT_EQ(read("b"), "old");
  must(cache().flush());
  test::write_file(origin() / "b", "newer");
  parts().rules.distrust_all();

  const Observation seen{parts().versions.ask(), must(parts().origin.stat("b"))};
  truncate("a", 1);
  parts().names.bind({*find(""), "b"}, seen);
  EXPECT_EQ(read("b"), "newer");
}

}  // namespace
}  // namespace nearfs::cache
