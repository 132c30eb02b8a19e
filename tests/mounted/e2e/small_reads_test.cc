// Programs that use little of each file fetch little, with no rule.

#include <random>

#include "fixture.h"

namespace nearfs::test {
namespace {

class SmallReads : public MountTest {
 protected:
  static constexpr std::size_t kSector = 4 * kKiB;

  // Returns the bytes fetched, for each byte asked for.
  double cost_of_sectors(const std::string& name, std::string_view bytes,
                         const std::vector<std::size_t>& sectors) {
    const std::uint64_t cost = cost_of([&] {
      const OpenFile file = open_for_random_reads(view(name));
      for (const std::size_t sector : sectors) {
        ASSERT_TRUE(same_bytes(file.read_at(sector * kSector, kSector),
                               bytes.substr(sector * kSector, kSector)));
      }
    });
    return static_cast<double>(cost) / static_cast<double>(sectors.size() * kSector);
  }

  static std::vector<std::size_t> shuffled(std::size_t count) {
    std::vector<std::size_t> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::ranges::shuffle(numbers, std::mt19937(1));
    return numbers;
  }

  static void read_heads(const fs::path& folder) {
    for (const std::string& name : names_in(folder))
      OpenFile(folder / name, O_RDONLY).read_at(0, kSector);
  }
};

TEST_F(SmallReads, ScatteredReadsFetchAtMostTwiceWhatTheyAskForAtAnyDensity) {
  mount();
  for (const std::size_t percent : {1U, 10U, 25U}) {
    const std::string name = std::to_string(percent);
    const std::string bytes = seed(name, 16 * kMiB);
    std::vector<std::size_t> sectors = shuffled(bytes.size() / kSector);
    sectors.resize(sectors.size() * percent / 100);
    EXPECT_LE(cost_of_sectors(name, bytes, sectors), 2) << percent;
    EXPECT_EQ(cost_of_sectors(name, bytes, sectors), 0) << percent;
  }
}

TEST_F(SmallReads, FetchesWidenWhereNeighboursAreRead) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  std::vector<std::size_t> sectors = shuffled(2 * kMiB / kSector);
  for (std::size_t& sector : sectors) sector += 8 * kMiB / kSector;
  EXPECT_LE(cost_of_sectors("file", bytes, sectors), 2);
  EXPECT_LT(origin().counters("file").calls[Call::kRead], sectors.size() / 2);
  nearfs().remount();
  EXPECT_EQ(cost_of_sectors("file", bytes, sectors), 0);
}

TEST_F(SmallReads, ReadersOfOnePageEachGetTheirPartAndAllOfItIsKept) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  origin().set_speed({.delay = std::chrono::milliseconds(20)});
  std::vector<std::size_t> sectors(kPage / kSector);
  std::iota(sectors.begin(), sectors.end(), kMiB / kSector);
  std::vector<std::future<double>> readers;
  readers.reserve(sectors.size());
  for (const std::size_t sector : sectors)
    readers.push_back(
        in_background([&, sector] { return cost_of_sectors("file", bytes, {sector}); }));
  for (std::future<double>& reader : readers) reader.get();
  EXPECT_EQ(cost_of_sectors("file", bytes, sectors), 0);
}

// With sizes that are fetched at the open, ahead of a walk, and neither.
TEST_F(SmallReads, AScannerOfHeadsFetchesAtMostThreeTimesWhatItDoesOnTheBareOrigin) {
  start_origin({.kernel_cache = std::chrono::seconds(1)});
  for (const std::size_t size : {64 * kKiB, 400 * kKiB, 2 * kMiB})
    seed_folder(std::to_string(size), 40, size);
  mount();
  for (const std::string& folder : names_in(real())) {
    const std::uint64_t bare = cost_of([&] { read_heads(origin().path() / folder); });
    for (const std::string& name : names_in(real(folder)))
      drop_pages(OpenFile(origin().path() / folder / name, O_RDONLY));
    EXPECT_LE(cost_of([&] { read_heads(view(folder)); }), 3 * bare) << folder;
  }
}

TEST_F(SmallReads, OneProgramsScanDoesNotSlowAnothersWalk) {
  constexpr std::size_t kSize = 200 * kKiB;
  seed_folder("scanned", 20, kSize);
  seed_folder("walked", 10, kSize);
  mount();
  read_heads(view("scanned"));
  run_checked({"ls", view("walked")});
  run_checked({"cat", view("walked/0"), view("walked/1"), view("walked/2")});
  EXPECT_TRUE(eventually([&] { return origin().counters("walked/9").bytes_read == kSize; }));
}

TEST_F(SmallReads, AReaderOfColumnsIsNotFetchedAheadOfForLong) {
  constexpr std::size_t kColumn = kMiB;
  constexpr std::size_t kGroups = 32;
  const std::string bytes = seed("table", kGroups * 4 * kColumn);
  mount();
  const std::uint64_t cost = cost_of([&] {
    const OpenFile file = open_for_random_reads(view("table"));
    file.read_at(bytes.size() - kSector, kSector);
    for (std::size_t group = 0; group < kGroups; ++group) {
      for (std::size_t done = 0; done < kColumn; done += 128 * kKiB) {
        const std::size_t offset = ((4 * group + 1) * kColumn) + done;
        ASSERT_TRUE(same_bytes(file.read_at(offset, 128 * kKiB), bytes.substr(offset, 128 * kKiB)));
      }
    }
  });
  EXPECT_LE(cost, kGroups * kColumn * 3 / 2);
}

}  // namespace
}  // namespace nearfs::test
