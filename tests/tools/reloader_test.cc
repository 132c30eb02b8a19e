#include "tools/daemon/reloader.h"

#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <future>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::tools {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class ReloaderTest : public testing::Test {
 protected:
  cache::UserResult<ConfigReport> reload(const std::filesystem::path& file = {}) {
    return reloader_.reload(file, [] { return false; });
  }

  const test::TempDir temp_;
  const std::filesystem::path file_ = temp_.path() / "a.yaml";
  MountPlan plan_{
      .mounts = {{.mountpoint = temp_.path() / "first"}, {.mountpoint = temp_.path() / "mount"}},
      .source = {.file = file_, .size = config::ByteSize{config::kGiB}}};
  config::Config applied_;
  Reloader::Apply apply_ = [this](const config::Config& config) {
    applied_ = config;
    return cache::UserResult<>();
  };
  Reloader reloader_{plan_, [this](const config::Config& config) { return apply_(config); }};
};

TEST_F(ReloaderTest, FlagsAndWhatNeedsARemountStayAndAreNamed) {
  test::write_file(file_,
                   "cache: {size: 2G, dir: c, eviction: clock, clock_hands: 5s, passthrough: no}\n"
                   "revalidate: 7s");
  for (int round = 0; round < 2; ++round) {
    const ConfigReport report = reload().value();
    EXPECT_THAT(report.overridden, ElementsAre("cache.size"));
    EXPECT_THAT(report.needs_remount, ElementsAre("cache.dir", "cache.eviction",
                                                  "cache.clock_hands", "cache.passthrough"));
  }
  EXPECT_EQ(applied_.revalidate, std::chrono::seconds(7));
  EXPECT_TRUE(applied_.cache.size == plan_.source.size);
  EXPECT_TRUE(applied_.cache.passthrough);
}

TEST_F(ReloaderTest, WriteBackIsAppliedButNotItsMirrorOrTheMounts) {
  test::write_file(file_,
                   "cache: {write_space: 10%, partitions: no, mirror_dir: m}\n"
                   "destage_delay: 1s\nmounts: {origin: a, mountpoint: b}");
  EXPECT_THAT(reload().value().needs_remount, ElementsAre("cache.mirror_dir"));
  plan_.is_from_list = true;
  EXPECT_THAT(reload().value().needs_remount, ElementsAre("cache.mirror_dir", "mounts"));
  EXPECT_EQ(applied_.destage_delay, std::chrono::seconds(1));
  EXPECT_TRUE(applied_.cache.write_space == config::DiskAmount(config::Percent{10}));
  EXPECT_FALSE(applied_.cache.partitions || applied_.cache.mirror_dir);
  EXPECT_TRUE(applied_.mounts.empty());
}

TEST_F(ReloaderTest, TenantsAndTheEpochAreAppliedButNotTheListener) {
  test::write_file(file_, "tenants: {db: {shares: 7}}\nmonitoring: {epoch: 2s, listen: 9478}");
  EXPECT_THAT(reload().value().needs_remount, ElementsAre("monitoring.listen"));
  EXPECT_EQ(applied_.tenants.at(0).shares, 7U);
  EXPECT_EQ(applied_.monitoring.epoch, std::chrono::seconds(2));
  EXPECT_FALSE(applied_.monitoring.listen);
}

TEST_F(ReloaderTest, OnlyAFileThatWasAppliedComesIntoForce) {
  const std::filesystem::path other = temp_.path() / "b.yaml";
  test::write_file(other, "nonsense: 1");
  EXPECT_FALSE(reload(other).value().valid);
  test::write_file(other, "");
  apply_ = [](const config::Config&) -> cache::UserResult<> { return cache::refuse("no room"); };
  EXPECT_THAT(reload(other).error().message, HasSubstr("no room; the old config stays"));
  EXPECT_THAT(reload(temp_.path() / "mount/c.yaml").error().message, HasSubstr("inside the mount"));
  EXPECT_EQ(reloader_.file_in_force(), file_);
  apply_ = [](const config::Config&) { return cache::UserResult<>(); };
  EXPECT_TRUE(reload(other).value().valid);
  EXPECT_EQ(reloader_.file_in_force(), other);
}

TEST_F(ReloaderTest, ReloadsDoNotOverlap) {
  test::write_file(file_, "");
  std::atomic<int> running = 0;
  std::atomic<int> done = 0;
  apply_ = [&](const config::Config&) {
    EXPECT_EQ(++running, 1);
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    --running;
    ++done;
    return cache::UserResult<>();
  };
  reloader_.request();
  auto other = std::async(std::launch::async, [&] { return reload().has_value(); });
  EXPECT_TRUE(reload() && other.get());
  EXPECT_TRUE(test::eventually([&] { return done == 3; }));
}

TEST_F(ReloaderTest, ALastingNameKeepsLinksButNotDescriptors) {
  test::write_file(file_, "");
  std::filesystem::create_symlink(file_, temp_.path() / "link");
  EXPECT_EQ(stable_path(temp_.path() / "./link"), temp_.path() / "link");
  const test::OpenFile open(file_, O_RDONLY);
  EXPECT_EQ(stable_path("/dev/fd/" + std::to_string(open.fd())), file_);
  ASSERT_EQ(::mkfifo((temp_.path() / "pipe").c_str(), S_IRWXU), 0);
  EXPECT_EQ(stable_path(temp_.path() / "pipe"), "");
}

}  // namespace
}  // namespace nearfs::tools
