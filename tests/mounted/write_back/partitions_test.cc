// Several origins on one cache.

#include "partitions_fixture.h"

namespace nearfs::test {
namespace {

class Partitions : public PartitionsTest {
 protected:
  static std::string own_bytes(std::size_t number, std::size_t size = 2 * kPage) {
    return seeded_bytes(size, number + 1);
  }
  // More than the whole write space.
  std::future<void> flood(std::size_t number) {
    return in_background([=, this] { write_file(view(number) / "big", big(number)); });
  }
  static std::string big(std::size_t number) { return own_bytes(number, 12 * kMiB); }
  bool comes_to_wait(std::size_t number) {
    return eventually([&] { return status(number).number("waiting_writers") > 0; });
  }
  void expect_flood_to_arrive(std::size_t number, std::future<void> writer) {
    writer.get();
    flush(number);
    EXPECT_TRUE(holds(real(number) / "big", big(number)));
  }
  bool is_pinned(std::size_t number) {
    return Status(run_checked({nearfs_program(), "ls", "--json", view(number) / "same"}))
        .flag("0.pinned");
  }
};

TEST_F(Partitions, TheLimitFallsWithTheNumberOfOrigins) {
  std::vector<std::size_t> numbers;
  for (const std::uint64_t percent : {100U, 66U, 40U, 30U, 25U, 25U}) {
    numbers.push_back(numbers.size());
    mount(numbers);
    EXPECT_EQ(status(numbers.back()).number("cache_origins"), numbers.size());
    EXPECT_EQ(status(numbers.back()).number("dirty_limit_bytes"), kWriteSpace * percent / 100);
    unmount_all();
  }
  mount(numbers, "partitions: false");
  EXPECT_EQ(status(0).number("dirty_limit_bytes"), kWriteSpace);
}

TEST_F(Partitions, OneThatNearsItsLimitDestagesByItself) {
  mount({0, 1, 2, 3, 4});
  write_file(view(1) / "small", "bytes");
  write_file(view(0) / "file", own_bytes(0, 3 * kMiB / 2));
  EXPECT_TRUE(eventually([&] { return origin(0).counters().bytes_written > 0; }));
  EXPECT_EQ(origin(1).counters().bytes_written, 0);
}

TEST_F(Partitions, AtItsLimitOnlyItsOwnWritersWait) {
  for (const std::size_t number : {0U, 1U, 2U})
    write_file(real(number) / "cold", own_bytes(number));
  mount({0, 1, 2});
  origin(0).hang({.kind = Call::kWrite});
  write_file(view(0) / "dirty", own_bytes(9));
  auto stuck = flood(0);
  EXPECT_TRUE(comes_to_wait(0));
  auto others = in_background([&] {
    for (const std::size_t number : {1U, 2U}) expect_flood_to_arrive(number, flood(number));
    for (const std::size_t number : {0U, 1U, 2U})
      EXPECT_TRUE(holds(view(number) / "cold", own_bytes(number)));
    const OpenFile dirty(view(0) / "dirty", O_RDONLY | O_DIRECT);
    EXPECT_TRUE(same_bytes(dirty.read_all(), own_bytes(9)));
  });
  EXPECT_TRUE(finishes(others));
  EXPECT_LE(status(0).number("dirty_bytes"), kWriteSpace * 40 / 100);
  origin(0).heal();
  others.get();
  expect_flood_to_arrive(0, std::move(stuck));
}

TEST_F(Partitions, OriginsThatFillAllOfItBetweenThemDoNotStopAHealthyOne) {
  mount({0, 1, 2, 3, 4});
  std::vector<std::future<void>> stuck;
  for (std::size_t number = 0; number < 4; ++number) {
    origin(number).hang({.kind = Call::kWrite});
    stuck.push_back(flood(number));
    EXPECT_TRUE(comes_to_wait(number));
  }
  auto healthy = flood(4);
  EXPECT_TRUE(finishes(healthy));
  for (std::size_t number = 0; number < 4; ++number) origin(number).heal();
  stuck.push_back(std::move(healthy));
  for (std::size_t number = 0; number < 5; ++number)
    expect_flood_to_arrive(number, std::move(stuck[number]));
}

TEST_F(Partitions, OneIsUnmountedWhileAnotherHangsAndTheRestGoOn) {
  mount({0, 1, 2});
  for (const std::size_t number : {0U, 1U}) write_file(view(number) / "file", own_bytes(number));
  origin(0).hang();
  const Process waiting({nearfs_program(), "flush", view(0)});
  EXPECT_TRUE(eventually([&] { return origin(0).counters().hanging > 0; }));
  unmount(1);
  EXPECT_TRUE(holds(real(1) / "file", own_bytes(1)));
  expect_flood_to_arrive(2, flood(2));
  origin(0).heal();
  flush(0);
  EXPECT_TRUE(holds(real(0) / "file", own_bytes(0)));
}

TEST_F(Partitions, NamesPinsAndDirtyDataStayApartWhenTheListIsReorderedAndExtended) {
  for (const std::size_t number : {0U, 1U, 2U})
    write_file(real(number) / "same", own_bytes(number));
  mount({0, 1});
  run_checked({nearfs_program(), "pin", view(0) / "same"});
  run_checked({nearfs_program(), "warm", view(1) / "same"});
  for (const std::size_t number : {0U, 1U}) write_file(view(number) / "new", own_bytes(number + 5));
  unmount_all({"--force"});
  mount({2, 1, 0});
  for (const std::size_t number : {0U, 1U, 2U}) {
    origin(number).reset_counters();
    EXPECT_TRUE(holds(view(number) / "same", own_bytes(number)));
    EXPECT_EQ(origin(number).counters().bytes_read, number == 2 ? 2 * kPage : 0) << number;
    EXPECT_EQ(is_pinned(number), number == 0) << number;
    flush(number);
  }
  for (const std::size_t number : {0U, 1U})
    EXPECT_TRUE(holds(real(number) / "new", own_bytes(number + 5)));
  EXPECT_THAT(names_in(view(2)), ElementsAre("same"));
}

TEST_F(Partitions, DirtyDataWaitsForAnOriginThatIsLeftOffTheList) {
  mount({0, 1});
  write_file(view(1) / "file", own_bytes(1));
  unmount_all({"--force"});
  mount({0});
  EXPECT_EQ(status(0).number("stranded_files"), 1);
  EXPECT_THAT(names_in(view(0)), IsEmpty());
  unmount_all();
  mount({1, 0});
  flush(1);
  EXPECT_TRUE(holds(real(1) / "file", own_bytes(1)));
}

}  // namespace
}  // namespace nearfs::test
