// How hard dirty data is destaged as its space fills.

#include <csignal>

#include "tmpfs.h"
#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Pace : public WriteBackTest {
 protected:
  // Under a write space of 10 MiB, so a tenth for each. In small files, to be destaged side by
  // side.
  void put_mebibytes(double count) {
    for (int i = 0; i < static_cast<int>(count * 4); ++i) put(std::to_string(files_++), kMiB / 4);
  }
  void mount_small() {
    mount({.cache_keys = "write_space: 10MiB", .config = kLongTimeout + kHeld + kBack});
  }
  bool hanging_comes_to(std::uint64_t count) {
    return eventually([&] { return origin().counters().hanging == count; });
  }
  std::string pace() { return nearfs().status().text("destage_pace"); }

 private:
  unsigned files_ = 0;
};

TEST_F(Pace, ThreeThresholdsSendEverMoreOfTheOldestFiles) {
  mount_small();
  origin().hang({.kind = Call::kWrite});
  put_mebibytes(3.25);
  EXPECT_EQ(pace(), "idle");
  EXPECT_EQ(origin().counters().hanging, 0);
  const std::uint64_t window = reported("destage_limit");
  for (const auto& [more, name, count] : {std::tuple{1.25, "trickle", std::uint64_t{1}},
                                          {2, "brisk", window / 2},
                                          {1.75, "full", window}}) {
    put_mebibytes(more);
    EXPECT_EQ(pace(), name);
    ASSERT_TRUE(hanging_comes_to(count)) << name;
    EXPECT_EQ(reported("destages_in_flight"), count);
    for (std::uint64_t i = 0; i < count; ++i)
      EXPECT_EQ(origin().counters(std::to_string(i)).hanging, 1) << i;
  }
  origin().heal();
  EXPECT_TRUE(eventually([&] { return pace() == "idle"; }));
}

TEST_F(Pace, TheSecondDropsCleanDataThatWasOnlyEverWritten) {
  mount_small();
  put("written", kPage);
  const std::string bytes = put("read", kPage);
  nearfs().flush();
  ASSERT_TRUE(serves("read", bytes));
  const auto cached = [&](const char* name) {
    return report_of("ls", name).number("0.cached_bytes");
  };
  origin().hang({.kind = Call::kWrite});
  put_mebibytes(4.5);
  ASSERT_TRUE(hanging_comes_to(1));
  EXPECT_EQ(cached("written"), kPage);
  put_mebibytes(2);
  EXPECT_TRUE(eventually([&] { return cached("written") == 0; }));
  EXPECT_EQ(cached("read"), kPage);
}

TEST_F(Pace, AWriterThatWaitsCanBeKilled) {
  mount_small();
  origin().hang({.kind = Call::kWrite});
  Process writer({"dd", "if=/dev/zero", "of=" + view("file").string(), "bs=1M", "count=20"});
  ASSERT_TRUE(eventually([&] { return reported("waiting_writers") > 0; }));
  writer.signal(SIGTERM);
  EXPECT_EQ(writer.wait().status, 128 + SIGTERM);
  EXPECT_TRUE(eventually([&] { return reported("waiting_writers") == 0; }));
}

TEST_F(Pace, MoreGoAtOnceToAnOriginThatIsFarThanToOneThatIsNarrow) {
  mount({.config = kHeld + kBack});
  const auto limit_after_a_burst = [&](LinkSpeed speed) {
    nearfs().remount();
    for (int i = 0; i < 48; ++i) put(std::to_string(i), kPage);
    origin().set_speed(speed);
    nearfs().flush();
    origin().set_speed({});
    return reported("destage_limit");
  };
  EXPECT_GT(limit_after_a_burst({.delay = 20ms}),
            limit_after_a_burst({.bytes_per_second = 3 * kMiB}));
}

using Room = WriteBackLevelTest;
NEARFS_AT_EACH_LEVEL(Room);

TEST_P(Room, ThreeTimesTheCacheIsWrittenToASlowOriginWithinTheLimit) {
  mount({.size = "8MiB", .config = kLongTimeout + kHeld + writing("back")});
  EXPECT_EQ(reported("write_space_bytes"), 4 * kMiB);
  origin().set_speed({.bytes_per_second = 40 * kMiB});
  origin().hang({.kind = Call::kWrite});
  auto writer = in_background([&] { return put_synced("file", 24 * kMiB); });
  EXPECT_TRUE(eventually([&] { return reported("waiting_writers") > 0; }));
  EXPECT_LE(reported("dirty_bytes"), 4 * kMiB);
  origin().heal();
  std::uint64_t most = 0;
  while (writer.wait_for(5ms) != std::future_status::ready)
    most = std::max(most, nearfs().cache_disk_usage());
  EXPECT_LE(most, 8 * kMiB);
  expect_to_arrive("file", writer.get());
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_P(Room, ACacheDiskThatIsFilledFromOutsideLosesNothingAndWorkResumes) {
  NEARFS_REQUIRE_ROOT();
  const Tmpfs disk("size=24m");
  mount({.size = "16MiB", .config = kHeld + writing("back"), .cache_dir = disk.path() / "cache"});
  std::string early = put_synced("early", kMiB);
  const std::string idle = put_synced("idle", kPage);
  const fs::path filler = disk.path() / "filler";
  ASSERT_EQ(error_from([&] { write_file(filler, std::string(32 * kMiB, 'x')); }), ENOSPC);
  EXPECT_TRUE(serves("early", early));
  overwrite(OpenFile(view("early"), O_WRONLY), early, 100, seeded_bytes(kPage, 1));
  const std::string during = put_synced("during", kMiB);
  EXPECT_TRUE(serves("early", early));
  EXPECT_TRUE(serves("during", during));
  fs::remove(filler);
  EXPECT_TRUE(eventually([&] {
    put("late", kPage);
    return report_of("ls", "late").flag("0.dirty");
  }));
  EXPECT_TRUE(eventually([&] { return command("flush").status == 0; }));
  expect_to_arrive("early", early);
  expect_to_arrive("idle", idle);
  expect_to_arrive("during", during);
  expect_nothing_dirty_or_in_conflict();
  EXPECT_TRUE(caching_resumes("."));
  nearfs().unmount();
}

}  // namespace
}  // namespace nearfs::test
