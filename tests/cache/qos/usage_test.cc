// The eight states, and what is counted of reads and writes.
#include "cache/services/manager.h"
#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

using Usage = EachLevelTest;
NEARFS_AT_BOTH_LEVELS(Usage);

TEST_P(Usage, ReachesEachStateAndIsEvictedInIt) {
  using enum policy::UsageFlag;
  for (const std::string_view name : policy::kUsageNames) {
    add_tenant({.name = std::string(name), .shares = 1});
  }
  add_tenant({.name = "flood", .shares = 1'000'000});

  std::vector<policy::UsageTotals> resident;
  for (std::size_t index = 0; index < policy::kUsageNames.size(); ++index) {
    const auto state = static_cast<policy::Usage>(index);
    const auto has = [&](policy::UsageFlag flag) { return (state | flag) == state; };
    const std::string name(policy::kUsageNames.at(index));
    const std::string path = name + "/file";
    seed(path, has(kWritten) && !has(kPrefetched) ? 0 : kPage);
    if (has(kPrefetched))
      ASSERT_TRUE(cache().manager().warm({path}, [](const Tally&) { return true; }));
    if (has(kWritten)) must(open(path, O_WRONLY)->write(seeded_bytes(kPage, 1), 0, false));
    if (!has(kPrefetched) && !has(kWritten)) stream(path, kPage);
    must(cache().flush());
    if (has(kHit)) stream(path, kPage);

    resident.push_back(report(name).total.resident);
    EXPECT_GE(resident.back()[state], kPage) << testing::PrintToString(resident.back().by_state);
    EXPECT_EQ(resident.back()[state], resident.back().total()) << name;
  }

  read_folder("flood", 40 * kMiB);
  end_epoch();
  for (std::size_t index = 0; index < resident.size(); ++index) {
    const policy::Period epoch = report(std::string(policy::kUsageNames.at(index))).epoch;
    EXPECT_EQ(epoch.activity.departures.evicted.by_state, resident[index].by_state);
    EXPECT_EQ(epoch.used_bytes, 0);
  }
}

TEST_P(Usage, SplitsTheMissesByCause) {
  config_.revalidate = {};
  config_.exclude = {{.names = {"secret"}}};
  add_tenant({.name = "a", .shares = 1});
  add_tenant({.name = "flood", .shares = 1'000'000});
  const auto misses_of_reading = [&](const char* path) {
    stream(path, kFileBytes);
    end_epoch();
    const policy::MissCauses misses = report("a").epoch.misses;
    return std::array{misses.first_touch, misses.capacity, misses.changed, misses.excluded};
  };
  using Misses = std::array<std::uint64_t, 4>;
  EXPECT_EQ(misses_of_reading("a/file"), (Misses{kFileBytes, 0, 0, 0}));
  EXPECT_EQ(misses_of_reading("a/file"), Misses{});
  test::write_file(origin() / "a/file", seeded_bytes(kFileBytes, 1));
  EXPECT_EQ(misses_of_reading("a/file"), (Misses{0, 0, kFileBytes, 0}));
  read_folder("flood", 40 * kMiB);
  EXPECT_EQ(misses_of_reading("a/file"), (Misses{0, kFileBytes, 0, 0}));
  EXPECT_EQ(misses_of_reading("a/secret"), (Misses{0, 0, 0, kFileBytes}));
  EXPECT_EQ(report("a").total.activity.origin_read_bytes, 4 * kFileBytes);
}

TEST_P(Usage, CountsWhatEachApplicationAdmittedAndWhatOfItWasReadAgain) {
  add_tenant({.name = "a"});
  read_folder("a/once", 3 * kMiB, {.app = "backup"});
  read_folder("a/twice", 2 * kMiB, {.app = "editor"});
  read_folder("a/twice", kMiB, {.app = "viewer"});

  using Figures = std::array<std::uint64_t, 4>;
  std::map<std::string, Figures> apps;
  for (const AppReport& app : monitoring().apps) {
    apps[app.name] = {app.admitted_bytes, app.reread_bytes, app.counts.hit_bytes, app.counts.opens};
  }
  EXPECT_EQ(apps["backup"], (Figures{3 * kMiB, 0, 0, 12}));
  EXPECT_EQ(apps["editor"], (Figures{2 * kMiB, kMiB, 0, 8}));
  EXPECT_EQ(apps["viewer"], (Figures{0, 0, kMiB, 4}));
}

TEST_P(Usage, CountsWritesPerWrittenPageAndWhatReachesTheOrigin) {
  config_.destage_delay = std::chrono::hours(1);
  add_tenant({.name = "through"});
  add_tenant({.name = "back"}).options.write = config::WriteMode::kBack;
  for (const std::string tenant : {"through", "back"}) {
    seed(tenant + "/file", 0);
    const std::unique_ptr<OpenFile> file = open(tenant + "/file", O_WRONLY);
    for (unsigned pass = 0; pass < 3; ++pass) {
      must(file->write(seeded_bytes(2 * kPage, pass), 0, false));
    }
    EXPECT_EQ(report(tenant).total.activity.pages_written, 2);
    EXPECT_EQ(report(tenant).total.activity.writes_per_written_page(), 3);
  }
  must(cache().destage());
  EXPECT_EQ(report("through").total.activity.origin_written_bytes, 6 * kPage);
  EXPECT_EQ(report("back").total.activity.origin_written_bytes, 2 * kPage);
}

TEST_P(Usage, ShrinksThePrefetchWindowWhenItIsWastedAndGrowsItWhenItIsUsed) {
  constexpr std::uint64_t kRead = 3 * kFileBytes;  // just enough for a stream
  config_.cache.size = config::ByteSize{128 * kMiB};
  add_tenant({.name = "a"}).options.prefetch = {};
  std::uint64_t fetched = 0;
  const auto abandon_stream = [&](const std::string& path, std::uint64_t window) {
    seed(path, 4 * kMiB);
    // A program of its own, since one that leaves its streams gets no more prefetch.
    stream(path, kRead, {.app = path.substr(2)});
    fetched += kRead + window;
    ASSERT_TRUE(test::eventually([&] { return held("a") >= fetched; }));
    EXPECT_EQ(report("a").total.activity.origin_read_bytes, fetched);
  };
  for (int file = 0; file < 6; ++file) abandon_stream("a/" + std::to_string(file), kRead);
  end_epoch();
  EXPECT_EQ(report("a").allotment.prefetch.factor, 0.5);
  abandon_stream("a/shorter", kRead / 2);

  stream("a/whole", 16 * kMiB);
  end_epoch();
  EXPECT_EQ(report("a").allotment.prefetch.factor, 1);
  EXPECT_EQ(report("default").allotment.prefetch.factor, 1);
}

}  // namespace
}  // namespace nearfs::cache
