// origin_timeout: what it ends, and what it must not.

#include <thread>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class Timeout : public FaultTest {
 protected:
  // Reads each file of the folder on a thread of its own.
  void read_together(const fs::path& folder) {
    std::vector<std::jthread> readers;
    for (const std::string& name : names_in(real(folder))) {
      readers.emplace_back(
          [this, file = folder / name] { EXPECT_TRUE(serves(file, read_file(real(file)))); });
    }
  }
};

TEST_F(Timeout, OneFileThatHangsFailsAndTheOthersGoOn) {
  const std::string stuck = seed("stuck", kPage);
  const std::string other = seed("other", kPage);
  mount({.config = kShortTimeout});
  origin().hang({.kind = Call::kRead, .path = "stuck"});
  const auto start = std::chrono::steady_clock::now();
  EXPECT_EQ(error_from([&] { OpenFile(view("stuck"), O_RDONLY | O_DIRECT).read_at(0, kPage); }),
            ETIMEDOUT);
  EXPECT_GE(std::chrono::steady_clock::now() - start, kTimeout);
  EXPECT_TRUE(serves("other", other));
  write_file(view("new"), "bytes");
  EXPECT_TRUE(holds(real("new"), "bytes"));
  EXPECT_TRUE(online());
  origin().heal();
  EXPECT_TRUE(eventually([&] { return error_of_reading("stuck") == 0; }));
  EXPECT_TRUE(serves("stuck", stuck));
}

TEST_F(Timeout, AnOfflineOriginIsNotAskedOrWaitedFor) {
  constexpr int kNames = 100;
  mount({.config = kShortTimeout});
  origin().hang();
  ASSERT_TRUE(goes_offline());
  const auto start = std::chrono::steady_clock::now();
  for (int i = 0; i < kNames; ++i) {
    EXPECT_THAT(error_of_reading(std::to_string(i)), testing::AnyOf(EHOSTDOWN, ETIMEDOUT));
  }
  EXPECT_LT(std::chrono::steady_clock::now() - start, kNames * kTimeout / 5);
  EXPECT_LE(origin().counters().hanging, 16);
  origin().heal();
  EXPECT_TRUE(comes_back());
}

TEST_F(Timeout, DfAndCachedStatsAnswerWhileAListingHangs) {
  seed("folder/file", 1000);
  mount({.config = kLongTimeout});
  status_of(view("folder/file"));
  nearfs().remount();
  origin().hang({.kind = Call::kReaddir});
  auto listing = in_background([&] { return names_in(view("folder")); });
  EXPECT_TRUE(origin_is_stuck());
  auto others = in_background([&] {
    EXPECT_EQ(status_of(view("folder/file")).st_size, 1000);
    EXPECT_EQ(fs::space(view()).capacity, fs::space(real()).capacity);
  });
  EXPECT_TRUE(finishes(others));
  origin().heal();
  others.get();
  EXPECT_THAT(listing.get(), ElementsAre("file"));
}

TEST_F(Timeout, AReloadChangesIt) {
  mount({.config = kLongTimeout});
  write_file(nearfs().status().text("config_file"),
             "cache: {size: 256MiB, min_free: 0%}\n" + kShortTimeout);
  report_of("reload");
  origin().hang({.path = "stuck"});
  auto lookup = in_background([&] { return error_of_reading("stuck"); });
  EXPECT_TRUE(finishes(lookup));
  origin().heal();
  EXPECT_EQ(lookup.get(), ETIMEDOUT);
}

// A mebibyte takes three times the timeout.
constexpr LinkSpeed kTrickle{.bytes_per_second = 2 * kMiB / 3};

TEST_F(Timeout, ASlowFetchIsNone) {
  const std::string bytes = seed("file", kMiB);
  mount({.config = kShortTimeout + rule("page_size: 1MiB")});
  origin().set_speed(kTrickle);
  EXPECT_TRUE(serves("file", bytes));
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_F(Timeout, FetchesThatQueueForASlowLinkAreNone) {
  seed_folder("folder", 16, kPage);
  mount({.config = kShortTimeout});
  origin().set_speed(kTrickle);
  read_together("folder");
  EXPECT_THAT(complaints(), IsEmpty());
}

// The hang stands for a thread that runs late, so that its call is the last to reach the link.
TEST_F(Timeout, AFetchThatLaterOnesOvertakeOnASlowLinkIsNone) {
  const std::string bytes = seed("first", kPage);
  seed_folder("folder", 32, kPage);
  // The folder takes one and a half times as long.
  mount({.config = "origin_timeout: 2s\n"});
  origin().set_speed(kTrickle);
  origin().hang({.kind = Call::kRead, .path = "first"});
  // Unlike the page cache, direct I/O does not try again after an error.
  auto first =
      in_background([&] { return OpenFile(view("first"), O_RDONLY | O_DIRECT).read_at(0, kPage); });
  ASSERT_TRUE(origin_is_stuck());
  read_together("folder");
  origin().heal();
  EXPECT_TRUE(same_bytes(first.get(), bytes));
}

TEST_F(Timeout, AFetchThatHangsFailsWhileOthersKeepASlowLinkBusy) {
  constexpr int kOthers = 100;
  seed("stuck", kPage);
  seed_folder("folder", kOthers, kPage);
  mount({.config = kShortTimeout});
  origin().set_speed(kTrickle);
  origin().hang({.kind = Call::kRead, .path = "stuck"});
  auto stuck = in_background([&] {
    return error_from([&] { OpenFile(view("stuck"), O_RDONLY | O_DIRECT).read_at(0, kPage); });
  });
  ASSERT_TRUE(origin_is_stuck());
  int others = 0;
  while (others < kOthers && stuck.wait_for(0s) != std::future_status::ready) {
    EXPECT_EQ(error_of_reading("folder/" + std::to_string(others++)), 0);
  }
  EXPECT_LT(others, kOthers);
  EXPECT_EQ(stuck.get(), ETIMEDOUT);
  origin().heal();
}

TEST_F(Timeout, ASlowWriteIsNone) {
  const std::string bytes = seeded_bytes(kMiB, 1);
  mount({.config = kShortTimeout});
  origin().set_speed(kTrickle);
  write_file(view("file"), bytes);
  EXPECT_TRUE(holds(real("file"), bytes));
}

TEST_F(Timeout, ALongFsyncAtAnOriginThatAnswersIsNone) {
  mount({.config = kShortTimeout});
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write("bytes");
  origin().hang({.kind = Call::kFsync});
  auto sync = in_background([&] { return error_from([&] { file.sync(); }); });
  EXPECT_EQ(sync.wait_for(3 * kTimeout), std::future_status::timeout);
  origin().heal();
  EXPECT_EQ(sync.get(), 0);
}

}  // namespace
}  // namespace nearfs::test
