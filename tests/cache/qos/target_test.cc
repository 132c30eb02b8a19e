// The live miss-ratio curve, and the targets that rest on it.
#include "simulated_cache.h"
#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

TEST_F(TenantTest, TheCurveIsWithinTwoHundredthsOfASimulatedLru) {
  constexpr std::uint64_t kSmallPage = 4 * kKiB;
  constexpr std::uint64_t kCachePages = 4096;  // four times as many need sampling
  config_.cache.size = config::ByteSize{kCachePages * kSmallPage};
  config_.cache.eviction = config::Eviction::kLru;
  add_tenant({.name = "a"}).options.page_size = config::ByteSize{kSmallPage};
  const simulation::Phase phase{.shape = simulation::Shape::kSkewed, .pages = 6 * kCachePages};
  std::vector<std::uint64_t> trace(30'000);
  std::ranges::generate(
      trace, [&, reader = simulation::Reader(1)]() mutable { return reader.next_page(phase); });
  seed("a/file", phase.pages * kSmallPage);
  const std::unique_ptr<OpenFile> file = open("a/file");
  for (const std::uint64_t page : trace) read(*file, page * kSmallPage, kSmallPage);

  const std::vector<policy::CurvePoint> curve = report("a").forecast.curve;
  double error = 0;
  for (std::uint64_t step = 1; step <= 8; ++step) {
    const std::uint64_t pages = step * kCachePages / 2;
    simulation::SimulatedCache lru(pages, std::array{policy::TenantOptions()},
                                   config::Eviction::kLru);
    double misses = 0;
    for (const std::uint64_t page : trace) misses += lru.read(0, page) ? 0 : 1;
    error += std::abs(policy::miss_ratio_at(curve, pages * kSmallPage) -
                      (misses / static_cast<double>(trace.size())));
  }
  RecordProperty("mean_error", std::to_string(error / 8));
  EXPECT_LT(error / 8, 0.02);
}

class Target : public TenantTest {
 protected:
  // Reads at random from that part of the cache, with a quarter of the shares, beside a flood.
  TenantReport after_some_epochs(std::optional<double> target, double part) {
    config_.cache.size = config::ByteSize{16 * kMiB};
    add_tenant({.name = "a", .target_hit_ratio = target});
    add_tenant({.name = "flood", .shares = 3000});
    const simulation::Phase phase{.pages = of_room(part) / kPage};
    seed("a/file", phase.pages * kPage);
    const std::unique_ptr<OpenFile> file = open("a/file");
    read_folder("flood", 16 * kMiB);
    simulation::Reader reader(1);
    for (int epoch = 0; epoch < 6; ++epoch) {
      for (int count = 0; count < 400; ++count) {
        read(*file, reader.next_page(phase) * kPage, kPage);
        parts().data.cache.drain();
      }
      read_folder("flood/" + std::to_string(epoch) + "th", 4 * kMiB);
      end_epoch();
    }
    return report("a");
  }
};

TEST_F(Target, IsMetWithMoreThanTheShare) {
  const TenantReport tenant = after_some_epochs(0.85, 0.55);
  EXPECT_GE(tenant.epoch.activity.hit_ratio(), 0.85);
  EXPECT_EQ(tenant.allotment.target, policy::TargetState::kMet);
  EXPECT_GT(tenant.allotment.claim.entitlement, tenant.allotment.share_bytes);
}

TEST_F(Target, WouldNotBeMetByTheShareAlone) {
  const TenantReport tenant = after_some_epochs(std::nullopt, 0.55);
  EXPECT_LT(tenant.epoch.activity.hit_ratio(), 0.75);
  EXPECT_EQ(tenant.allotment.target, policy::TargetState::kNone);
}

TEST_F(Target, ThatNeedsMoreThanTheCacheIsReported) {
  const TenantReport tenant = after_some_epochs(0.85, 1.5);
  EXPECT_EQ(tenant.allotment.target, policy::TargetState::kCannotBeMet);
  EXPECT_GT(tenant.allotment.needed_bytes, of_room(1));
}

}  // namespace
}  // namespace nearfs::cache
