// A small cache with tenants, whose epochs end only when a test says so.
#pragma once

#include "cache/base/monitoring.h"
#include "cache_fixture.h"
#include "tests/support/process.h"

namespace nearfs::cache {

inline constexpr std::size_t kPage = 64 * kKiB;
inline constexpr std::size_t kFileBytes = 4 * kPage;

struct Who {
  std::string app = "cat";
  uid_t user = 0;
};

class TenantTest : public CacheFixture {
 protected:
  TenantTest();

  // It owns the folder of its name, and does not prefetch. The rule is valid until the next call.
  config::Rule& add_tenant(const config::Tenant& terms);
  config::Rule& add_app_tenant(const std::string& app);
  void reload() { ASSERT_TRUE(cache().reload(config_)); }
  void end_epoch();

  // Gives the origin a file of zeros, unless it has one.
  void seed(const std::filesystem::path& path, std::uint64_t size);
  std::unique_ptr<OpenFile> open_as(const Who& who, const std::filesystem::path& path);
  // Seeds it, and reads all of it no faster than the cache stores it.
  void stream(const std::filesystem::path& path, std::uint64_t size, const Who& who = {});
  // The same for that many bytes of files, which a second call reads again.
  void read_folder(const std::filesystem::path& folder, std::uint64_t bytes, const Who& who = {});

  // All of these flush first.
  Monitoring monitoring();
  TenantReport report(const std::string& tenant);
  std::uint64_t held(const std::string& tenant) { return report(tenant).total.used_bytes; }
  std::uint64_t of_room(double part);
  double part_held(const std::string& tenant);

  config::CacheMode level_ = config::CacheMode::kBlock;  // of tenants that are added
};

class EachLevelTest : public TenantTest, public testing::WithParamInterface<config::CacheMode> {
 protected:
  EachLevelTest() { level_ = GetParam(); }
};

#define NEARFS_AT_BOTH_LEVELS(suite)                                                 \
  INSTANTIATE_TEST_SUITE_P(                                                          \
      , suite, testing::Values(config::CacheMode::kFile, config::CacheMode::kBlock), \
      [](const auto& test) { return test.param == config::CacheMode::kFile ? "file" : "block"; })

}  // namespace nearfs::cache
