#include "fuse/lock_table.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <thread>
#include <utility>
#include <vector>

namespace nearfs::fuse {
namespace {

using enum LockType;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Pair;

constexpr cache::FileId kFile{7};
constexpr cache::FileId kOtherFile{8};

// Process `who` has the handle of the same number.
Lock record(int who, LockType type, std::uint64_t first = 0, std::uint64_t last = Lock::kToTheEnd) {
  return {.type = type,
          .first = first,
          .last = last,
          .owner = static_cast<LockOwner>(who),
          .handle = static_cast<HandleId>(who),
          .pid = who};
}

Lock whole_file(int who, LockType type) {
  Lock lock = record(who, type);
  lock.family = LockFamily::kFlock;
  return lock;
}

class LockTableTest : public testing::Test {
 protected:
  bool take(const Lock& lock, cache::FileId file = kFile) {
    return table_->try_lock(file, lock).has_value();
  }

  WaiterId wait(const Lock& lock, cache::FileId file = kFile, std::optional<WaiterId> id = {}) {
    const WaiterId waiter = id ? *id : table_->new_waiter();
    table_->lock(waiter, file, lock, [this, lock](cache::Result<> result) {
      done_.emplace_back(lock.pid, result ? 0 : result.error().to_errno());
    });
    return waiter;
  }

  std::pair<std::uint64_t, std::uint64_t> extent_at(std::uint64_t byte) {
    const Lock found = table_->find_conflict(kFile, record(99, kExclusive, byte, byte))
                           .value_or(record(0, kUnlock, 1, 0));
    return {found.first, found.last};
  }

  std::vector<std::pair<int, int>> done_;  // who, and with which errno
  std::unique_ptr<LockTable> table_ = std::make_unique<LockTable>();
};

TEST_F(LockTableTest, SplitsAndMergesRanges) {
  ASSERT_TRUE(take(record(1, kExclusive, 0, 99)));
  ASSERT_TRUE(take(record(1, kShared, 40, 59)));
  EXPECT_THAT(extent_at(0), Pair(0, 39));
  EXPECT_THAT(extent_at(50), Pair(40, 59));
  EXPECT_THAT(extent_at(99), Pair(60, 99));

  ASSERT_TRUE(take(record(1, kExclusive, 40, 59)));
  ASSERT_TRUE(take(record(1, kExclusive, 100)));
  EXPECT_THAT(extent_at(50), Pair(0, Lock::kToTheEnd));
}

TEST_F(LockTableTest, FamiliesAndFilesAreApart) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  EXPECT_TRUE(take(whole_file(2, kExclusive)));
  EXPECT_TRUE(take(record(2, kExclusive), kOtherFile));
  EXPECT_TRUE(cache::failed_with(table_->try_lock(kFile, record(2, kShared)), EAGAIN));
}

TEST_F(LockTableTest, FailedUpgradeKeepsARecordLockButLosesAFlock) {
  for (const int who : {1, 2}) {
    ASSERT_TRUE(take(record(who, kShared)));
    ASSERT_TRUE(take(whole_file(who, kShared)));
  }
  EXPECT_FALSE(take(record(1, kExclusive)));
  EXPECT_FALSE(take(record(2, kExclusive)));
  EXPECT_FALSE(take(whole_file(1, kExclusive)));
  EXPECT_TRUE(take(whole_file(2, kExclusive)));
}

TEST_F(LockTableTest, WaitersAreServedInOrderAndBeforeNewcomers) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  wait(record(2, kExclusive));
  wait(record(3, kShared));
  wait(record(4, kShared));
  EXPECT_THAT(done_, IsEmpty());

  ASSERT_TRUE(take(record(1, kUnlock)));
  EXPECT_FALSE(take(record(1, kExclusive)));
  EXPECT_THAT(done_, ElementsAre(Pair(2, 0)));
  table_->descriptor_closed(kFile, LockOwner{2}, HandleId{2});
  EXPECT_THAT(done_, ElementsAre(Pair(2, 0), Pair(3, 0), Pair(4, 0)));
}

TEST_F(LockTableTest, GrantedDowngradeFreesAnOlderWaiter) {
  ASSERT_TRUE(take(record(1, kExclusive, 0, 0)));
  ASSERT_TRUE(take(record(2, kExclusive, 1, 1)));
  wait(record(3, kShared, 0, 0));
  wait(record(1, kShared, 0, 1));
  ASSERT_TRUE(take(record(2, kUnlock)));
  EXPECT_THAT(done_, ElementsAre(Pair(1, 0), Pair(3, 0)));
}

TEST_F(LockTableTest, CancelCompletesOnceWheneverItComes) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  const WaiterId early = table_->new_waiter();
  table_->cancel(early);
  wait(record(2, kShared), kFile, early);

  const WaiterId queued = wait(record(3, kShared));
  table_->cancel(queued);
  table_->cancel(queued);

  const WaiterId late = wait(record(4, kShared));
  ASSERT_TRUE(take(record(1, kUnlock)));
  table_->cancel(late);
  EXPECT_THAT(done_, ElementsAre(Pair(2, EINTR), Pair(3, EINTR), Pair(4, 0)));
  EXPECT_TRUE(take(record(4, kExclusive)));
}

TEST_F(LockTableTest, CancelledUnlockStillUnlocks) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  const WaiterId waiter = table_->new_waiter();
  table_->cancel(waiter);
  wait(record(1, kUnlock), kFile, waiter);
  EXPECT_TRUE(take(record(2, kExclusive)));
}

TEST_F(LockTableTest, FindsADeadlockAcrossFiles) {
  ASSERT_TRUE(take(record(1, kExclusive, 0, 0)));
  ASSERT_TRUE(take(record(2, kExclusive, 1, 1)));
  ASSERT_TRUE(take(record(3, kExclusive), kOtherFile));
  wait(record(1, kExclusive, 1, 1));
  wait(record(2, kExclusive), kOtherFile);
  EXPECT_THAT(done_, IsEmpty());
  wait(record(3, kExclusive, 0, 0));
  EXPECT_THAT(done_, ElementsAre(Pair(3, EDEADLK)));
}

TEST_F(LockTableTest, TwoFlockUpgradesTakeTurns) {
  ASSERT_TRUE(take(whole_file(1, kShared)));
  ASSERT_TRUE(take(whole_file(2, kShared)));
  wait(whole_file(1, kExclusive));
  wait(whole_file(2, kExclusive));
  ASSERT_THAT(done_, ElementsAre(Pair(2, 0)));
  table_->handle_released(kFile, HandleId{2});
  EXPECT_THAT(done_, ElementsAre(Pair(2, 0), Pair(1, 0)));
}

TEST_F(LockTableTest, OpenFileLocksOutliveACloseButNotTheRelease) {
  const LockOwner process{50};
  ASSERT_TRUE(take(whole_file(1, kExclusive)));
  ASSERT_TRUE(take(record(1, kExclusive)));
  table_->descriptor_closed(kFile, process, HandleId{1});
  wait(whole_file(2, kShared));
  wait(record(3, kShared));
  EXPECT_THAT(done_, IsEmpty());
  table_->handle_released(kFile, HandleId{1});
  EXPECT_THAT(done_, ElementsAre(Pair(2, 0), Pair(3, 0)));
}

TEST_F(LockTableTest, LateReleaseSparesTheNextFileWithTheSameOwner) {
  ASSERT_TRUE(take(record(1, kExclusive, 0, 9)));
  Lock reopened = record(1, kExclusive, 10, 19);
  reopened.handle = HandleId{2};
  ASSERT_TRUE(take(reopened));
  table_->handle_released(kFile, HandleId{1});
  EXPECT_THAT(extent_at(15), Pair(10, 19));
}

TEST_F(LockTableTest, TryLockWaitsForAReleaseThatIsOnItsWay) {
  // The release needs a time slice within the grace, which a loaded machine can deny now and then.
  int granted = 0;
  for (int round = 0; round < 10; ++round) {
    ASSERT_TRUE(take(whole_file(1, kExclusive)));
    table_->descriptor_closed(kFile, LockOwner{50}, HandleId{1});
    const std::jthread kernel([&] {
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
      table_->handle_released(kFile, HandleId{1});
    });
    granted += take(whole_file(2, kExclusive)) ? 1 : 0;
    table_->handle_released(kFile, HandleId{2});
  }
  EXPECT_GE(granted, 7);
}

TEST_F(LockTableTest, PollingAHandleThatLivesOnWaitsOnlyOnce) {
  ASSERT_TRUE(take(whole_file(1, kExclusive)));
  table_->descriptor_closed(kFile, LockOwner{50}, HandleId{1});
  const auto start = std::chrono::steady_clock::now();
  for (int round = 0; round < 200; ++round) ASSERT_FALSE(take(whole_file(2, kShared)));
  EXPECT_LT(std::chrono::steady_clock::now() - start, std::chrono::seconds(4));
}

TEST_F(LockTableTest, CompletionMayCallTheTable) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  table_->lock(table_->new_waiter(), kFile, record(2, kExclusive),
               [&](cache::Result<>) { EXPECT_TRUE(take(record(2, kUnlock))); });
  wait(record(3, kExclusive));
  ASSERT_TRUE(take(record(1, kUnlock)));
  EXPECT_THAT(done_, ElementsAre(Pair(3, 0)));
}

TEST_F(LockTableTest, WaitersEndWithTheirHandleOrTheTable) {
  ASSERT_TRUE(take(record(1, kExclusive)));
  wait(record(2, kShared));
  wait(record(3, kShared));
  table_->handle_released(kFile, HandleId{3});
  table_.reset();
  EXPECT_THAT(done_, ElementsAre(Pair(3, EINTR), Pair(2, EINTR)));
}

}  // namespace
}  // namespace nearfs::fuse
