// Large folders and caches do not turn into storms of calls to the origin.

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

using OriginTraffic = FaultTest;

// The smallest cache keeps about 4,000 records.
TEST_F(OriginTraffic, ALongListingOfMoreFilesThanTheCacheHasRecordsForTakesAFewCallsEach) {
  constexpr std::size_t kFiles = 4500;
  seed_folder("folder", kFiles, 0);
  mount({.size = "8MiB"});
  for (int pass = 0; pass < 2; ++pass) {
    const std::uint64_t before = reported("origin_calls");
    origin().reset_counters();
    const std::string listing = run_checked({"ls", "-ln", view("folder")}, 2 * kPatience);
    EXPECT_EQ(std::ranges::count(listing, '\n'), kFiles + 1);
    EXPECT_LE(origin().counters().calls[Call::kOpendir], 2);
    EXPECT_LE(reported("origin_calls") - before, 16 * kFiles);
  }
}

TEST_F(OriginTraffic, MountingAsksNothingAboutTheCachedFilesEvenAfterACrash) {
  seed_folder("folder", 200, 100);
  mount();
  report_of("warm");
  nearfs().crash();
  origin().reset_counters();
  nearfs().mount();
  nearfs().flush();
  EXPECT_LT(origin().counters().calls.total(), 50);
  EXPECT_EQ(fetched_for("folder"), 0);
}

}  // namespace
}  // namespace nearfs::test
