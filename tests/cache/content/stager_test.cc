// Whose pages go to the cache disk first, and whose are skipped.

#include "cache/content/stager.h"

#include <latch>

#include "cache/services/manager.h"
#include "qos/tenant_fixture.h"

namespace nearfs::cache {
namespace {

// How many of the first 40 jobs are `first`'s, when both have 40 queued.
std::ptrdiff_t written_early(const Stager::Job& first, const Stager::Job& second) {
  std::vector<policy::Lane> order;
  std::latch written(80);
  Executor executor("stager-test");
  Stager stager(kMiB, executor);
  stager.set_level_shares({.file = 3, .block = 1});
  // Keeps one of the two threads busy, so that the other writes the jobs one by one.
  stager.enqueue({.write = [&] { written.wait(); }, .skip = [] {}});
  for (int count = 0; count < 40; ++count) {
    for (Stager::Job job : {first, second}) {
      job.bytes = kPage;
      job.write = [&, lane = job.lane] {
        order.push_back(lane);
        written.count_down();
      };
      stager.enqueue(std::move(job));
    }
  }
  stager.start();
  written.wait();
  return std::count(order.begin(), order.begin() + 40, first.lane);
}

TEST(SharedStager, WritesByTheTenantsSharesWhateverThePriority) {
  EXPECT_EQ(written_early({.priority = 0, .lane = {TenantId{1}}, .shares = 4000},
                          {.priority = 9, .lane = {TenantId{2}}, .shares = 1000}),
            32);
}

TEST(SharedStager, WritesOneTenantsLevelsByTheirShares) {
  EXPECT_EQ(
      written_early({.lane = {TenantId{1}, Level::kFile}}, {.lane = {TenantId{1}, Level::kBlock}}),
      30);
}

using SharedStaging = EachLevelTest;
NEARFS_AT_BOTH_LEVELS(SharedStaging);

TEST_P(SharedStaging, SkipsTheFloodsPagesToMakeRoomForAnothers) {
  config_.cache.staging_memory = config::ByteSize{4 * kMiB};
  add_tenant({.name = "quiet"});
  add_tenant({.name = "flood"}).options.priority = config::kHighestPriority;
  const auto skipped = [&] { return cache().monitoring(0).all.total.activity.skipped_promotions; };
  seed("flood/file", 16 * kMiB);
  seed("quiet/file", kFileBytes);
  must(cache().flush());
  disk_->stall();
  const std::unique_ptr<OpenFile> flood = open("flood/file");
  for (std::uint64_t at = 0; at < 16 * kMiB; at += kPage) read(*flood, at, kPage);
  ASSERT_TRUE(test::eventually([&] { return skipped() > 0; }));
  read("quiet/file");
  ASSERT_TRUE(test::eventually(
      [&] { return cache().manager().describe("quiet/file").value().cached_bytes == kFileBytes; }));
  disk_->resume();
  EXPECT_EQ(report("quiet").total.activity.skipped_promotions, 0);
  EXPECT_GE(held("quiet"), kFileBytes);
}

}  // namespace
}  // namespace nearfs::cache
