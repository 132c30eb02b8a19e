#include "policy/use_history.h"

#include <gmock/gmock.h>

#include "policy/check_budget.h"

namespace nearfs::policy {
namespace {

using std::chrono::seconds;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::SizeIs;

class Followers : public testing::Test {
 protected:
  std::vector<std::string> use(const std::string& name, std::size_t wanted = SIZE_MAX) {
    std::vector<std::string> names;
    for (const UseHistory::Name& follower : history_.note_use({1, name}, now_, wanted))
      names.push_back(follower.name);
    return names;
  }
  void use_numbers(std::size_t count) {
    for (std::size_t number = 0; number < count; ++number) use(std::to_string(number), 0);
  }
  void pause() { now_ += seconds(5); }

 private:
  UseHistory history_;
  UseHistory::Time now_{std::chrono::hours(1)};
};

TEST_F(Followers, AreTheNamesThatCameNextInTheSameJob) {
  for (const char* name : {"a", "b", "c"}) EXPECT_THAT(use(name), IsEmpty());
  pause();
  use("of another job");
  pause();
  EXPECT_THAT(use("a"), ElementsAre("b", "c"));
  EXPECT_THAT(use("b"), IsEmpty()) << "each is offered once";
}

TEST_F(Followers, ThatAJobNoLongerUsesAreOfferedOnlyOnceMore) {
  for (const char* name : {"a", "b", "c"}) use(name);
  pause();
  EXPECT_THAT(use("a"), SizeIs(2));
  pause();
  EXPECT_THAT(use("a"), IsEmpty());
}

// As when a long job looks a folder up again, and then runs a second time.
TEST_F(Followers, ThatWereOfferedInVainAreOfferedAgainForAnotherName) {
  for (const char* name : {"folder", "a", "b"}) use(name);
  pause();
  EXPECT_THAT(use("folder"), ElementsAre("a", "b"));
  pause();
  EXPECT_THAT(use("a"), ElementsAre("b"));
}

TEST_F(Followers, ComeInBatchesThatStayAheadOfTheJob) {
  use_numbers(1000);
  pause();
  EXPECT_THAT(use("0"), SizeIs(UseHistory::kLead));
  std::size_t offered = UseHistory::kLead;
  for (std::size_t number = 1; number < 800; ++number) {
    const std::size_t batch = use(std::to_string(number)).size();
    EXPECT_TRUE(batch == 0 || batch > UseHistory::kLead / 2) << number;
    offered += batch;
    EXPECT_GE(offered, number + (UseHistory::kLead / 2));
  }
}

TEST_F(Followers, AreNoMoreThanWanted) {
  use_numbers(10);
  pause();
  EXPECT_THAT(use("0", 2), ElementsAre("1", "2"));
}

TEST_F(Followers, AreForgottenOnceTheHistoryIsFull) {
  use_numbers(UseHistory::kCapacity + 1);
  pause();
  EXPECT_THAT(use("0"), IsEmpty());
  EXPECT_THAT(use("5", 1), ElementsAre("6"));
}

TEST(CheckBudget, UnusedChecksDwindleToOneForEightMissesAndUsedOnesGrowAgain) {
  CheckBudget budget;
  std::size_t checks = 0;
  for (int miss = 0; miss < 8000; ++miss) {
    budget.note_miss();
    while (budget.spend(1)) ++checks;
  }
  EXPECT_NEAR(static_cast<double>(checks), CheckBudget::kMostSaved + 1000, 1);

  for (int used = 0; used < 10; ++used) budget.note_used();
  EXPECT_EQ(budget.available(), 20);
  EXPECT_FALSE(budget.spend(21));
  EXPECT_TRUE(budget.spend(20));
}

}  // namespace
}  // namespace nearfs::policy
