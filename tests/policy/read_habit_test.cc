#include "policy/read_habit.h"

#include <gtest/gtest.h>

namespace nearfs::policy {
namespace {

using config::kKiB;
using config::kMiB;

void read_run(ReadHabit& habit, std::uint64_t size, std::uint64_t begin, std::uint64_t length) {
  AccessPattern reads({});
  for (std::uint64_t done = 0; done < length; done += 16 * kKiB)
    reads.on_request(begin + done, 16 * kKiB);
  habit.note_file(reads, size);
}

TEST(ReadHabit, ExpectsHeadsOnlyOfAProgramThatHasLatelyReadHeads) {
  constexpr std::uint64_t kPicture = 400 * kKiB;
  ReadHabit habit;
  EXPECT_EQ(habit.expected_head(kPicture), kPicture);
  read_run(habit, kPicture, 0, 16 * kKiB);
  EXPECT_EQ(habit.expected_head(kPicture), 16 * kKiB);
  EXPECT_EQ(habit.expected_head(kKiB), kKiB);
  EXPECT_EQ(habit.expected_head(100 * kMiB), 100 * kMiB);
  for (int file = 0; file < 3; ++file) read_run(habit, kPicture, 0, kPicture);
  EXPECT_EQ(habit.expected_head(kPicture), kPicture);
  read_run(habit, kPicture, 64 * kKiB, 16 * kKiB);
  EXPECT_EQ(habit.expected_head(kPicture), kPicture);
}

TEST(ReadHabit, DistrustsStreamsAsShortAsThoseItLeftUntilItReadsToTheEnd) {
  ReadHabit habit;
  read_run(habit, 100 * kMiB, 10 * kMiB, kMiB);
  EXPECT_EQ(habit.shortest_trusted_stream(), 2 * kMiB);
  for (int file = 0; file < 3; ++file) read_run(habit, kMiB, 0, kMiB);
  EXPECT_EQ(habit.shortest_trusted_stream(), 0);
}

TEST(ReadHabit, ALongStreamThatIsLeftHasPaid) {
  ReadHabit habit;
  read_run(habit, 1000 * kMiB, 0, 200 * kMiB);
  EXPECT_EQ(habit.shortest_trusted_stream(), 0);
}

}  // namespace
}  // namespace nearfs::policy
