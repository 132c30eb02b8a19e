// How a full cache is divided.
#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

using TenantSpace = EachLevelTest;
NEARFS_AT_BOTH_LEVELS(TenantSpace);

TEST_P(TenantSpace, FollowsTheSharesOfThoseThatAreActive) {
  add_tenant({.name = "big", .shares = 3000});
  add_tenant({.name = "small", .shares = 1000});
  add_tenant({.name = "absent", .shares = 9000});
  for (int round = 0; round < 8; ++round) {
    read_folder("big/" + std::to_string(round), 4 * kMiB);
    read_folder("small/" + std::to_string(round), 4 * kMiB);
    end_epoch();
  }
  EXPECT_NEAR(part_held("big"), 0.75, 0.06);
  EXPECT_GT(held("big") + held("small"), of_room(0.8));
  EXPECT_FALSE(report("absent").allotment.is_active);
}

TEST_P(TenantSpace, IsLentWhileIdleAndTakenBackWithinTheEpoch) {
  add_tenant({.name = "owner"});
  add_tenant({.name = "borrower"}).options.priority = config::kHighestPriority;
  read_folder("borrower", 32 * kMiB);
  end_epoch();
  EXPECT_GT(held("borrower"), of_room(0.8));

  const std::uint64_t wanted = of_room(0.4);
  read_folder("owner", wanted);
  read_folder("owner", wanted);
  EXPECT_EQ(report("owner").total.activity.hit_ratio(), 0.5);
}

TEST_P(TenantSpace, FollowsAReloadThatChangesTheShares) {
  add_tenant({.name = "a"});
  add_tenant({.name = "b"});
  read_folder("a", 20 * kMiB);
  read_folder("b", 20 * kMiB);
  EXPECT_NEAR(part_held("b"), 0.5, 0.08);
  config_.tenants.back().shares = 4000;
  reload();
  read_folder("b/more", 16 * kMiB);
  EXPECT_NEAR(part_held("b"), 0.8, 0.08);
}

TEST_F(TenantTest, ABorrowerThatIsFillingACopyGivesItBack) {
  level_ = config::CacheMode::kFile;
  add_tenant({.name = "owner"});
  add_tenant({.name = "borrower"});
  const std::uint64_t size = of_room(0.9);
  const std::uint64_t wanted = of_room(0.35);
  seed("borrower/large", size);
  const std::unique_ptr<OpenFile> large = open("borrower/large");
  std::uint64_t offset = 0;
  for (; offset < size / 8 * 7; offset += kMiB) read(*large, offset, kMiB);
  for (std::uint64_t file = 0; file < wanted / kFileBytes; ++file, offset += kPage) {
    read(*large, offset, kPage);
    parts().data.cache.drain();
    stream("owner/" + std::to_string(file), kFileBytes);
  }
  read_folder("owner", wanted);
  EXPECT_EQ(report("owner").total.activity.hit_ratio(), 0.5);
}

class Flood : public EachLevelTest {
 protected:
  // A tenant at each level, each with four fifths of its share.
  void settle(std::uint8_t priority_of_flood) {
    add_tenant({.name = "flood", .shares = 2000}).options.priority = priority_of_flood;
    add_tenant({.name = "copies"}).options.cache = config::CacheMode::kFile;
    add_tenant({.name = "pages"}).options.cache = config::CacheMode::kBlock;
    quiet_bytes_ = of_room(0.2);
    for (const char* quiet : {"copies", "pages"}) read_folder(quiet, quiet_bytes_);
  }

  void flood_with_streams() {
    const std::uint64_t size = of_room(0.9);
    for (const char* name : {"flood/first", "flood/second"}) stream(name, size);
  }

  void expect_no_loss() {
    const policy::Activity flood = report("flood").total.activity;
    EXPECT_GT(flood.departures.evicted.total() + flood.skipped_promotions, 0) << "never full";
    for (const char* quiet : {"copies", "pages"}) {
      const std::uint64_t missed = report(quiet).total.activity.miss_bytes;
      read_folder(quiet, quiet_bytes_);
      EXPECT_EQ(report(quiet).total.activity.miss_bytes, missed) << quiet;
    }
  }

 private:
  std::uint64_t quiet_bytes_ = 0;
};
NEARFS_AT_BOTH_LEVELS(Flood);

TEST_P(Flood, OfStreamsTakesNothingHoweverLongTheOthersAreQuiet) {
  settle(5);
  for (int epoch = 0; epoch < 10; ++epoch) end_epoch();
  flood_with_streams();
  expect_no_loss();
}

TEST_P(Flood, OfHigherPriorityTakesNothing) {
  settle(config::kHighestPriority);
  flood_with_streams();
  expect_no_loss();
}

TEST_P(Flood, RightAfterARemountTakesNothing) {
  settle(config::kHighestPriority);
  close();
  flood_with_streams();
  expect_no_loss();
}

TEST_P(Flood, OfTinyFilesTakesNothing) {
  config_.cache.size = config::ByteSize{16 * kMiB};
  settle(config::kHighestPriority);
  constexpr int kFiles = 8000;
  for (int file = 0; file < kFiles; ++file) seed("flood/" + std::to_string(file), kKiB);
  for (int file = 0; file < kFiles; ++file) {
    read(*open("flood/" + std::to_string(file)), 0, kKiB);
    if (file % 500 == 0) end_epoch();
  }
  expect_no_loss();
}

}  // namespace
}  // namespace nearfs::cache
