// The window against a simulated origin, in simulated time.
#include <gtest/gtest.h>

#include <algorithm>
#include <queue>

#include "policy/write_back/pace.h"

namespace nearfs::policy {
namespace {

// Serves `lanes` writes at once, and queues the rest in order.
struct QueueingOrigin {
  std::size_t lanes = 1;
  std::chrono::microseconds service{10'000};
};

// Of the second half of a run, when the window has settled.
struct WindowRun {
  std::size_t smallest = SIZE_MAX;
  std::size_t largest = 0;
  double use_of_lanes = 0;
};

// Keeps the window full, as far as there are `files` to destage.
WindowRun drive_window(DestageWindow& window, QueueingOrigin origin, std::size_t files = SIZE_MAX) {
  using Time = std::chrono::microseconds;
  using Flight = std::pair<Time, Time>;  // its end, and its beginning
  constexpr int kWrites = 4000;
  std::priority_queue<Flight, std::vector<Flight>, std::greater<>> flights;
  std::vector<Time> free_at(origin.lanes);
  WindowRun run;
  Time now{};
  Time halfway{};
  for (int write = 0; write < kWrites; ++write) {
    while (flights.size() < std::min(window.size(), files)) {
      Time& lane = *std::ranges::min_element(free_at);
      lane = std::max(lane, now) + origin.service;
      flights.emplace(lane, now);
    }
    now = flights.top().first;
    window.note_write(std::uint64_t{1} << 20, now - flights.top().second, flights.size());
    flights.pop();
    if (write < kWrites / 2) {
      halfway = now;
      continue;
    }
    run.smallest = std::min(run.smallest, window.size());
    run.largest = std::max(run.largest, window.size());
  }
  run.use_of_lanes =
      0.5 * kWrites * origin.service / (now - halfway) / static_cast<double>(origin.lanes);
  return run;
}

TEST(DestageWindow, OpensFullyForAnOriginThatNeverQueues) {
  DestageWindow window;
  EXPECT_EQ(drive_window(window, {.lanes = 64}).smallest, DestageWindow::kLargest);
}

TEST(DestageWindow, KeepsEveryLaneBusyAndTheQueueShort) {
  for (const std::size_t lanes : {1U, 2U, 4U}) {
    DestageWindow window;
    const WindowRun run = drive_window(window, {.lanes = lanes});
    EXPECT_GT(run.use_of_lanes, 0.95) << lanes;
    EXPECT_LE(run.largest, 4 * lanes) << lanes;
  }
}

TEST(DestageWindow, ClosesWhenTheOriginLosesLanesAndOpensWhenTheyReturn) {
  DestageWindow window;
  drive_window(window, {.lanes = 64});
  EXPECT_LE(drive_window(window, {.lanes = 1}).largest, 4U);
  EXPECT_EQ(drive_window(window, {.lanes = 64}).smallest, DestageWindow::kLargest);
}

TEST(DestageWindow, OpensAgainForAnOriginThatHasOnlyMovedFurtherAway) {
  DestageWindow window;
  drive_window(window, {.lanes = 64});
  const QueueingOrigin distant{.lanes = 64, .service = std::chrono::milliseconds(200)};
  EXPECT_EQ(drive_window(window, distant).smallest, DestageWindow::kLargest);
}

TEST(DestageWindow, DoesNotGrowWhileItIsNotUsed) {
  DestageWindow window;
  const std::size_t first = window.size();
  EXPECT_EQ(drive_window(window, {.lanes = 64}, 2).largest, first);
}

TEST(DestageWindow, StaysInRangeWhateverItIsTold) {
  DestageWindow window;
  for (const std::uint64_t bytes : {std::uint64_t{0}, std::uint64_t{1}, UINT64_MAX}) {
    for (int write = 0; write < 300; ++write) {
      window.note_write(bytes, std::chrono::hours(write < 150 ? 0 : 1000), 100);
      ASSERT_GE(window.size(), 1U);
      ASSERT_LE(window.size(), DestageWindow::kLargest);
    }
  }
}

}  // namespace
}  // namespace nearfs::policy
