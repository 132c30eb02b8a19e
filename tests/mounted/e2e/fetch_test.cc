// What a miss asks of the origin, and what it waits for.

#include "fixture.h"

namespace nearfs::test {
namespace {

using Fetch = MountTest;

TEST_F(Fetch, AMissIsAnsweredWhileTheRestOfTheFileHangs) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  origin().hang({.kind = Call::kRead, .beyond = kMiB});
  auto head = in_background([&] { return OpenFile(view("file"), O_RDONLY).read_at(0, 4096); });
  EXPECT_TRUE(finishes(head));
  origin().heal();
  EXPECT_TRUE(same_bytes(head.get(), bytes.substr(0, 4096)));
}

TEST_F(Fetch, AMissDoesNotQueueBehindAnotherInTheSameFile) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  origin().hang({.kind = Call::kRead, .beyond = 12 * kMiB});
  auto tail =
      in_background([&] { return OpenFile(view("file"), O_RDONLY).read_at(15 * kMiB, 100); });
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  auto middle =
      in_background([&] { return OpenFile(view("file"), O_RDONLY).read_at(4 * kMiB, 100); });
  EXPECT_TRUE(finishes(middle));
  origin().heal();
  EXPECT_TRUE(same_bytes(middle.get(), bytes.substr(4 * kMiB, 100)));
  EXPECT_TRUE(same_bytes(tail.get(), bytes.substr(15 * kMiB, 100)));
}

// The kernel merges readers of one of its own pages, so each takes another part of one of ours.
TEST_F(Fetch, ReadersOfOneRangeShareOneFetch) {
  constexpr std::size_t kPart = kPage / 8;
  const std::string bytes = seed("file", kPage);
  origin().set_speed({.delay = std::chrono::milliseconds(20)});
  mount();
  const OpenFile file(view("file"), O_RDONLY);
  ASSERT_EQ(::posix_fadvise(file.fd(), 0, 0, POSIX_FADV_RANDOM), 0);
  std::vector<std::future<std::string>> parts;
  for (std::size_t at = 0; at < kPage; at += kPart) {
    parts.push_back(in_background([&file, at] { return file.read_at(at, kPart); }));
  }
  std::string whole;
  for (auto& part : parts) whole += part.get();
  EXPECT_TRUE(same_bytes(whole, bytes));
  EXPECT_EQ(origin().counters().bytes_read, kPage);
}

TEST_F(Fetch, SeveralProcessesReadAllOfAFileWhoseHeaderWasRead) {
  const std::string bytes = seed("file", 8 * kMiB + 1);
  origin().set_speed({.delay = std::chrono::milliseconds(2)});
  mount();
  OpenFile(view("file"), O_RDONLY).read_at(0, 100);
  std::vector<std::unique_ptr<Process>> readers(4);
  for (auto& reader : readers) reader = std::make_unique<Process>(Command{"cat", view("file")});
  for (auto& reader : readers) EXPECT_TRUE(same_bytes(reader->wait().out, bytes));
  EXPECT_EQ(origin().counters().bytes_read, bytes.size());
}

TEST_F(Fetch, AStreamIsReadAheadInParallel) {
  const std::string bytes = seed("file", 16 * kMiB);
  origin().set_speed({.delay = std::chrono::milliseconds(20)});
  mount();
  EXPECT_EQ(cost_of_reading("file", bytes), bytes.size());
  EXPECT_GT(origin().counters().peak[Call::kRead], 2);
}

TEST_F(Fetch, APartialCopyServesWhatItHasAfterARemount) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  const auto read_middle = [&] { return OpenFile(view("file"), O_RDONLY).read_at(8 * kMiB, 4096); };
  read_middle();
  nearfs().remount();
  EXPECT_LT(origin().counters().bytes_read, kMiB);

  origin().fail({.kind = Call::kRead}, EIO);
  EXPECT_TRUE(same_bytes(read_middle(), bytes.substr(8 * kMiB, 4096)));
  origin().heal();
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(Fetch, AFailedFetchIsAnErrorAndIsNotRemembered) {
  const std::string bytes = seed("file", kLarge);
  mount();
  origin().fail({.kind = Call::kRead, .beyond = kMiB}, EIO);
  EXPECT_EQ(error_from([&] { read_file(view("file")); }), EIO);
  origin().heal();
  EXPECT_TRUE(holds(view("file"), bytes));
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

TEST_F(Fetch, AFileRewrittenDuringItsFillIsNotKeptAsAMixture) {
  seed("file", 4 * kMiB);
  mount({.revalidate = kBriefly});
  OpenFile(view("file"), O_RDONLY).read_at(0, 4096);
  origin().hang({.kind = Call::kRead, .beyond = 2 * kMiB});
  auto reader = in_background([&] { return error_from([&] { read_file(view("file")); }); });
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  const std::string rewritten = seed("file", 4 * kMiB);
  origin().heal();
  EXPECT_EQ(reader.get(), 0);

  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), rewritten));
  EXPECT_EQ(cost_after_remount("file", rewritten), 0);
}

}  // namespace
}  // namespace nearfs::test
