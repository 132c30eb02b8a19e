// Executors, task groups and the timer.
#include "cache/base/scheduler.h"

#include <gtest/gtest.h>
#include <pthread.h>

#include <filesystem>
#include <fstream>
#include <latch>
#include <semaphore>

#include "test_clock.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

using std::chrono::hours;
using test::eventually;

std::size_t threads_named(const std::string& name) {
  std::size_t count = 0;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string found;
    std::ifstream(task.path() / "comm") >> found;
    if (found == name) ++count;
  }
  return count;
}

TEST(Executor, EndsItsIdleThreadsButOneWhichServesWhenNoneCanBeStarted) {
  Executor executor("idle-test");
  TaskGroup group(executor, 8);
  std::latch all_run(9);
  std::latch may_end(1);
  for (int task = 0; task < 8; ++task) {
    group.submit([&](const std::stop_token&) {
      all_run.count_down();
      may_end.wait();
    });
  }
  all_run.arrive_and_wait();
  EXPECT_GE(threads_named("idle-test"), 8U);
  may_end.count_down();
  EXPECT_TRUE(eventually([] { return threads_named("idle-test") == 1; }));

  // No thread can have such a stack, so all is left to the one that has stayed.
  pthread_attr_t usual;
  pthread_attr_t impossible;
  ::pthread_getattr_default_np(&usual);
  ::pthread_attr_init(&impossible);
  ::pthread_attr_setstacksize(&impossible, std::size_t{1} << 60U);
  ASSERT_EQ(::pthread_setattr_default_np(&impossible), 0);
  std::atomic<int> done = 0;
  for (int task = 0; task < 20; ++task) group.submit([&](const std::stop_token&) { ++done; });
  EXPECT_TRUE(eventually([&] { return done == 20; }));
  EXPECT_EQ(threads_named("idle-test"), 1U);
  ::pthread_setattr_default_np(&usual);
}

TEST(TaskGroup, StartsTasksInOrderWithinItsWidthAndHoldsUpNoOtherGroup) {
  Executor executor("group-test");
  TaskGroup narrow(executor, 1);
  TaskGroup other(executor, 1);
  std::binary_semaphore may_end(0);
  std::vector<int> order;
  narrow.submit([&](const std::stop_token&) {
    may_end.acquire();
    order.push_back(0);
  });
  for (int task = 1; task < 4; ++task)
    narrow.submit([&order, task](const std::stop_token&) { order.push_back(task); });
  other.submit([](const std::stop_token&) {});
  other.drain();
  EXPECT_EQ(narrow.unfinished(), 4U);
  may_end.release();
  narrow.drain();
  EXPECT_EQ(order, (std::vector{0, 1, 2, 3}));
}

TEST(AbandonableCall, NeverRunsIfItWasQueuedAndReportsBackIfItWasRunning) {
  using enum AbandonableCall::Progress;
  std::binary_semaphore has_begun(0);
  std::binary_semaphore may_end(0);
  std::atomic<bool> has_reported = false;
  std::atomic<bool> has_second_run = false;
  Executor executor("call-test");
  TaskGroup group(executor, 1, TaskGroup::AtEnd::kLeave);
  AbandonableCall stuck(group, [&] {
    has_begun.release();
    may_end.acquire();
  });
  AbandonableCall queued(group, [&] { has_second_run = true; });
  has_begun.acquire();
  EXPECT_FALSE(stuck.wait_for({}));
  EXPECT_EQ(queued.abandon(nullptr), kQueued);
  EXPECT_EQ(stuck.abandon([&] { has_reported = true; }), kRunning);
  may_end.release();
  group.drain();
  EXPECT_TRUE(has_reported);
  EXPECT_FALSE(has_second_run);
  EXPECT_EQ(stuck.abandon(nullptr), kDone);
}

class Timer : public testing::Test {
 protected:
  Timer() { clock_.hold(); }

  // Returns once every task that has come due has begun: the timer starts them in order.
  void advance(Duration time) {
    clock_.advance(time - Duration(1));
    std::binary_semaphore has_run(0);
    TimedTask last(scheduler_, [&](const std::stop_token&) {
      has_run.release();
      return std::nullopt;
    });
    last.run_within(Duration(1));
    clock_.advance(Duration(1));
    scheduler_.note_clock_change();
    has_run.acquire();
  }

  TestClock clock_;
  Scheduler scheduler_{clock_};
  std::atomic<int> runs_ = 0;
};

TEST_F(Timer, RunsATaskOnceForAllRequestsAtTheEarliestTimeAskedFor) {
  TimedTask task(scheduler_, [&](const std::stop_token&) {
    ++runs_;
    return std::nullopt;
  });
  task.run_within(hours(5));
  task.run_within(hours(2));
  task.run_within(hours(9));
  advance(hours(3));
  EXPECT_TRUE(eventually([&] { return runs_ == 1; }));
  advance(hours(100));
  task.stop();  // waits for a run that has begun
  EXPECT_EQ(runs_, 1);
}

TEST_F(Timer, DoesNotRunATaskEarly) {
  TimedTask task(scheduler_, [&](const std::stop_token&) {
    ++runs_;
    return std::nullopt;
  });
  task.run_within(hours(2));
  advance(hours(1));
  task.stop();
  EXPECT_EQ(runs_, 0);
}

TEST_F(Timer, RunsATaskAgainForARequestThatCameWhileItRan) {
  std::binary_semaphore may_end(0);
  TimedTask task(scheduler_, [&](const std::stop_token&) {
    if (++runs_ == 1) may_end.acquire();
    return std::nullopt;
  });
  task.run_within();
  EXPECT_TRUE(eventually([&] { return runs_ == 1; }));
  task.run_within();
  may_end.release();
  EXPECT_TRUE(eventually([&] { return runs_ == 2; }));
}

#ifdef NEARFS_CHECK_LOCK_ORDER
TEST(LockOrder, TakingAMutexAgainstItAborts) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  Mutex inode(LockRank::kInode);
  Mutex content(LockRank::kContent);
  const auto take_both = [](Mutex& first, Mutex& second) {
    const MutexLock one(first);
    const MutexLock other(second);
  };
  take_both(inode, content);
  EXPECT_DEATH(take_both(content, inode), "lock order");
}
#endif

}  // namespace

}  // namespace nearfs::cache
