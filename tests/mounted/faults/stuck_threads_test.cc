// However many wait for the origin, they hold up neither hits nor unmount.

#include <atomic>
#include <thread>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

constexpr std::size_t kCrowd = 300;
// 64 calls, and a few probes.
constexpr std::uint64_t kMostStuck = 72;

class StuckThreads : public FaultTest {
 protected:
  void mount_with_hits(const std::string& config) {
    seed_folder("cold", kCrowd, 100);
    hit_ = seed("hot/file", 4 * kPage);
    mount({.config = config});
    warm("hot/file");
    names_in(view("hot"));
    status_of(view("cold"));
    nearfs().remount();  // so that the kernel has to ask the daemon
  }

  // Returns once each reader has started.
  void start_the_crowd() {
    for (std::size_t i = 0; i < kCrowd; ++i) {
      crowd_.push_back(in_background([this, i] {
        ++started_;
        return error_of_reading("cold/" + std::to_string(i));
      }));
    }
    EXPECT_TRUE(eventually([&] { return started_ == kCrowd; }));
  }

  std::size_t failures_in_the_crowd() {
    std::size_t failures = 0;
    for (std::future<int>& reader : crowd_) failures += reader.get() == 0 ? 0U : 1U;
    return failures;
  }

  void expect_hits() {
    EXPECT_TRUE(serves("hot/file", hit_));
    EXPECT_THAT(names_in(view("hot")), ElementsAre("file"));
    EXPECT_GT(reported("hit_bytes"), 0);
  }

  void expect_hits_to_pass_a_crowd_at(Call call) {
    mount_with_hits(kLongTimeout);
    origin().hang({.kind = call, .path = "cold"});
    start_the_crowd();
    EXPECT_TRUE(origin_is_stuck());
    std::this_thread::sleep_for(300ms);  // for the rest to get as far as they can
    auto hits = in_background([&] { expect_hits(); });
    EXPECT_EQ(hits.wait_for(10s), std::future_status::ready);
    EXPECT_LE(origin().counters().hanging, kMostStuck);
    origin().heal();
    hits.get();
    EXPECT_EQ(failures_in_the_crowd(), 0);
  }

 private:
  std::string hit_;
  std::atomic<std::size_t> started_ = 0;
  std::vector<std::future<int>> crowd_;
};

TEST_F(StuckThreads, HitsPassACrowdOfLookups) { expect_hits_to_pass_a_crowd_at(Call::kLookup); }
TEST_F(StuckThreads, HitsPassACrowdOfOpens) { expect_hits_to_pass_a_crowd_at(Call::kOpen); }
TEST_F(StuckThreads, HitsPassACrowdOfReads) { expect_hits_to_pass_a_crowd_at(Call::kRead); }

TEST_F(StuckThreads, CallsThatWereGivenUpOnDoNotPileUp) {
  mount_with_hits(kShortTimeout);
  origin().hang({.kind = Call::kRead});
  start_the_crowd();
  EXPECT_EQ(failures_in_the_crowd(), kCrowd);
  EXPECT_LE(origin().counters().hanging, kMostStuck);
  expect_hits();
  origin().heal();
  EXPECT_TRUE(eventually([&] { return error_of_reading("cold/0") == 0; }));
}

TEST_F(StuckThreads, UnmountReturnsAndTheCacheIsMountedAgain) {
  mount_with_hits(kShortTimeout);
  origin().hang();
  ASSERT_TRUE(goes_offline());
  const std::unique_ptr<Process> lingering = nearfs().unmount_without_waiting();
  nearfs().mount();
  expect_hits();
  EXPECT_THAT(nearfs().log(), testing::Not(HasSubstr("not closed cleanly")));
  origin().heal();
  EXPECT_EQ(lingering->wait().status, 0);
  EXPECT_TRUE(comes_back());
}

TEST_F(StuckThreads, UnmountDoesNotWaitForTheTimeoutOfAPrefetch) {
  seed("file", 8 * kMiB);
  mount({.config = kLongTimeout + rule("prefetch: whole")});
  origin().hang({.kind = Call::kRead, .beyond = kLarge});
  open_for_random_reads(view("file")).read_at(0, kPage);
  ASSERT_TRUE(origin_is_stuck());
  const std::unique_ptr<Process> lingering = nearfs().unmount_without_waiting();
  origin().heal();
  EXPECT_EQ(lingering->wait().status, 0);
}

}  // namespace
}  // namespace nearfs::test
