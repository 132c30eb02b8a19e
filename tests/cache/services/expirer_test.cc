#include "cache/services/manager.h"
#include "cache_fixture.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

using std::chrono::days;

class MaxAge : public CacheFixture {
 protected:
  static constexpr std::size_t kSize = 2 * kMiB;

  MaxAge() {
    config_.rules = {
        {.match = {.names = {"forever"}}},
        {.match = {.names = {"pinned"}}, .options = {.pin = true, .max_age = days(30)}},
        {.match = {.names = {"film"}}, .options = {.pin_head = {kMiB}, .max_age = days(30)}},
        {.options = {.max_age = days(30)}}};
  }

  void cache_files(std::initializer_list<const char*> paths) {
    for (const char* path : paths) test::write_file(origin() / path, seeded_bytes(kSize, 1));
    for (const char* path : paths) read(path);
    status();
  }
  std::uint64_t cached(const std::string& path) {
    return must(cache().manager().describe(path)).cached_bytes;
  }
  // Lets time pass, and waits until a sweep has dropped that much since the mount.
  bool expires_after(Duration time, std::uint64_t bytes) {
    advance(time);
    return test::eventually([&] {
      advance(std::chrono::minutes(1));
      return status().traffic.expired_bytes == bytes;
    });
  }
};

TEST_F(MaxAge, DropsOnlyWhatIsUnpinnedAndUnused) {
  cache_files({"forever", "pinned", "film", "old", "used", "open"});
  const auto held = open("open");
  advance(days(20));
  read("used");
  ASSERT_TRUE(expires_after(days(13), kSize + kMiB));
  EXPECT_EQ(cached("old"), 0);
  EXPECT_EQ(cached("film"), kMiB);
  for (const char* path : {"forever", "pinned", "used", "open"})
    EXPECT_EQ(cached(path), kSize) << path;
  EXPECT_EQ(fetched_by_reading("film"), kMiB);
}

TEST_F(MaxAge, CountsTheTimeBetweenMounts) {
  cache_files({"old"});
  close();
  clock_.advance(days(33));
  EXPECT_TRUE(expires_after({}, kSize));
}

TEST_F(MaxAge, ALimitThatWasRaisedBetweenMountsHoldsAtOnce) {
  cache_files({"film", "old"});
  close();
  config_.rules.at(2).options.max_age = days(300);
  clock_.advance(days(33));
  EXPECT_TRUE(expires_after({}, kSize));
  EXPECT_EQ(cached("film"), kSize);
}

}  // namespace
}  // namespace nearfs::cache
