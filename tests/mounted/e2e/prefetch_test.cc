// How far each kind of `prefetch` runs ahead of a reader.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Prefetch : public AnyLevelTest {
 protected:
  static constexpr std::size_t kSize = 16 * kMiB;

  void mount_with(const std::string& prefetch) {
    seed("file", kSize);
    mount({.config = level_rule("prefetch: " + prefetch)});
  }

  // One request at a time and with O_DIRECT, so that all reading ahead is the daemon's.
  std::uint64_t cost_of_stream(std::size_t length) {
    const OpenFile file(view("file"), O_RDONLY | O_DIRECT);
    return cost_of([&] {
      for (std::size_t at = 0; at < length; at += kPage) file.read_at(at, kPage);
    });
  }
};
NEARFS_AT_EACH_LEVEL(Prefetch);

TEST_P(Prefetch, AutoRunsAheadOfAStreamInParallelAndAtMostAsFarAgain) {
  mount_with("auto");
  origin().set_speed({.delay = std::chrono::milliseconds(10)});
  const std::uint64_t cost = cost_of_stream(6 * kMiB);
  EXPECT_GE(cost, 10 * kMiB);
  EXPECT_LE(cost, 12 * kMiB);
  EXPECT_GT(origin().counters().peak[Call::kRead], 1);
}

TEST_P(Prefetch, NoneFetchesOnlyWhatIsAskedFor) {
  mount_with("none");
  EXPECT_EQ(cost_of_stream(4 * kMiB), 4 * kMiB);
}

TEST_P(Prefetch, ASizeFetchesThatFarAhead) {
  mount_with("512KiB");
  EXPECT_EQ(cost_of_stream(kPage), kPage + (512 * kKiB));
  EXPECT_EQ(cost_of_stream(kMiB), kMiB - kPage);
}

TEST_P(Prefetch, WholeGoesOnAfterTheFileIsClosed) {
  mount_with("whole");
  OpenFile(view("file"), O_RDONLY).read_at(kSize / 2, 1);
  EXPECT_TRUE(eventually([&] { return level_bytes() >= kSize; }));
  EXPECT_EQ(cost_after_remount("file", read_file(real("file"))), 0);
  EXPECT_EQ(origin().counters().bytes_read, kSize);
}

// What is fetched ahead must not be evicted before the reader comes.
TEST_P(Prefetch, AStreamThroughAFullCacheIsFetchedOnce) {
  seed_folder("resident", 16, 512 * kKiB);
  const std::string bytes = seed("stream", 40 * kMiB);
  mount(
      {.size = "8MiB", .config = "rules: [{match: {path: /resident}, cache: " + GetParam() + "}]"});
  for (int i = 0; i < 2; ++i) cost_of_folder("resident");
  EXPECT_EQ(cost_of_reading("stream", bytes), bytes.size());
}

}  // namespace
}  // namespace nearfs::test
