#include "policy/access_pattern.h"

#include <gtest/gtest.h>

#include <random>

#include "config/units.h"

namespace nearfs::policy {
namespace {

using config::kKiB;
using config::kMiB;

// Follows the advice, and returns how far ahead of the read that leads.
std::uint64_t lead_after(AccessPattern& pattern, std::uint64_t offset, std::uint64_t size) {
  const AccessPattern::Advice advice = pattern.on_request(offset, size);
  if (advice.ahead_end == advice.ahead_begin && advice.ahead_end <= offset + size) return 0;
  pattern.followed_until(advice.ahead_end);
  return advice.ahead_end - (offset + size);
}

TEST(AccessPattern, TheWindowGrowsWithTheStreamUpToALimit) {
  AccessPattern pattern({});
  std::uint64_t lead = 0;
  for (std::uint64_t offset = 0; offset < 200 * kMiB; offset += 128 * kKiB) {
    lead = lead_after(pattern, offset, 128 * kKiB);
    ASSERT_LE(lead, offset + (128 * kKiB));
    if (offset == 8 * kMiB) EXPECT_GE(lead, 7 * kMiB);
  }
  EXPECT_EQ(lead, 32 * kMiB);
}

TEST(AccessPattern, AScaleChangesTheWindowButNeverPastTheLengthOfTheStream) {
  for (const auto& [factor, largest] : {std::pair(0.25, 8 * kMiB), std::pair(2.0, 64 * kMiB)}) {
    AccessPattern pattern({});
    std::uint64_t lead = 0;
    for (std::uint64_t end = kMiB; end <= 200 * kMiB; end += kMiB) {
      lead = pattern.on_request(end - kMiB, kMiB, {factor}).ahead_end - end;
      ASSERT_LE(lead, end);
    }
    EXPECT_EQ(lead, largest);
  }
}

TEST(AccessPattern, RandomReadsGetNoAdvice) {
  AccessPattern pattern({});
  std::mt19937_64 random(1);
  for (int read = 0; read < 10000; ++read) {
    ASSERT_EQ(lead_after(pattern, (random() % 100000) * 64 * kKiB, 64 * kKiB), 0U);
  }
}

TEST(AccessPattern, FollowsStreamsThatInterleaveAndArriveOutOfOrder) {
  AccessPattern pattern({});
  std::array<std::uint64_t, 2> leads{};
  for (std::uint64_t step = 0; step < 64; ++step) {
    const std::uint64_t swapped = step < 8 ? step : step ^ 1U;
    for (std::uint64_t stream = 0; stream < leads.size(); ++stream) {
      leads[stream] = lead_after(pattern, (stream * config::kGiB) + (swapped * kMiB), kMiB);
    }
  }
  EXPECT_GE(std::min(leads[0], leads[1]), 32 * kMiB);
}

TEST(AccessPattern, AdviceThatWasNotFollowedIsGivenAgain) {
  AccessPattern pattern({});
  for (std::uint64_t offset = 0; offset < 8 * kMiB; offset += kMiB)
    pattern.on_request(offset, kMiB);
  EXPECT_EQ(pattern.on_request(8 * kMiB, kMiB).ahead_begin, 9 * kMiB);
}

TEST(AccessPattern, TheRuleSetsTheWindow) {
  AccessPattern none({.prefetch = {.mode = config::PrefetchMode::kNone}});
  AccessPattern fixed({.prefetch = {config::PrefetchMode::kFixed, {256 * kKiB}}});
  for (std::uint64_t offset = 0; offset < 8 * kMiB; offset += 128 * kKiB) {
    ASSERT_EQ(lead_after(none, offset, 128 * kKiB), 0U);
    ASSERT_EQ(lead_after(fixed, offset, 128 * kKiB), 256 * kKiB);
  }
}

TEST(AccessPattern, LargeRequestsAndLongStreamsAreNotAdmitted) {
  AccessPattern pattern(
      {.max_request = config::ByteSize{kMiB / 2}, .sequential_cutoff = config::ByteSize{4 * kMiB}});
  EXPECT_FALSE(pattern.on_request(config::kGiB, kMiB).admit);
  for (std::uint64_t offset = 0; offset < 8 * kMiB; offset += kMiB / 2) {
    const AccessPattern::Advice advice = pattern.on_request(offset, kMiB / 2);
    ASSERT_EQ(advice.admit, offset < 4 * kMiB);
    ASSERT_FALSE(advice.is_read_whole);
  }
  EXPECT_TRUE(pattern.on_request(100 * kMiB, kKiB).admit);
}

TEST(AccessPattern, OnlyAStreamFromTheStartReadsTheFileWhole) {
  for (const std::uint64_t start : {std::uint64_t{0}, 10 * kMiB}) {
    AccessPattern pattern({});
    int said = 0;
    for (std::uint64_t offset = 0; offset < 8 * kMiB; offset += 128 * kKiB) {
      said += pattern.on_request(start + offset, 128 * kKiB).is_read_whole ? 1 : 0;
    }
    EXPECT_EQ(said, start == 0 ? 1 : 0);
  }
}

TEST(AccessPattern, ReadingAPageInPiecesIsOneUse) {
  AccessPattern pattern({});
  EXPECT_TRUE(pattern.is_new_use(7, false));
  EXPECT_TRUE(pattern.is_new_use(8, true));
  EXPECT_FALSE(pattern.is_new_use(7, false));
  EXPECT_TRUE(pattern.is_new_use(7, true));
}

}  // namespace
}  // namespace nearfs::policy
