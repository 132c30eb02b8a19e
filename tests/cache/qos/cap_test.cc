// The cap on a tenant's operations a second.
#include <thread>

#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

TEST_F(TenantTest, ACapHoldsItsTenantAloneUntilAReloadLiftsIt) {
  constexpr int kOperations = 2000;
  add_tenant({.name = "capped", .max_iops = 5});
  add_tenant({.name = "free"});
  const auto work = [](OpenFile& file, std::atomic<int>& done) {
    for (; done < kOperations; ++done) {
      done % 2 == 0 ? read(file, 0, 1).size() : must(file.write(std::string_view("x"), 0, false));
    }
  };
  seed("capped/file", kPage);
  seed("free/file", kPage);
  EXPECT_FALSE(open("capped/file")->allows_passthrough());
  EXPECT_TRUE(open("free/file")->allows_passthrough());

  const SteadyTime began = steady_now();
  const std::unique_ptr<OpenFile> capped_file = open("capped/file", O_RDWR);
  std::atomic<int> capped = 0;
  std::atomic<int> uncapped = 0;
  std::jthread thread([&] { work(*capped_file, capped); });
  work(*open("free/file", O_RDWR), uncapped);
  EXPECT_TRUE(test::eventually([&] { return capped >= 3; }));
  // A slow machine only loosens this bound.
  const int done = capped;
  EXPECT_LE(done, 2 + (5 * std::chrono::duration<double>(steady_now() - began).count()));

  config_.tenants.front().max_iops.reset();
  reload();
  EXPECT_TRUE(test::eventually([&] { return capped == kOperations; }));
}

}  // namespace
}  // namespace nearfs::cache
