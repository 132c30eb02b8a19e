// Pages: what a read of a part of a file fetches, and what it finds again.

#include "fixture.h"

namespace nearfs::test {
namespace {

using HugeImage = MountTest;
using Pages = AnyLevelTest;
NEARFS_AT_EACH_LEVEL(Pages);

TEST_F(HugeImage, AHundredGibibytesGainFromASmallCache) {
  constexpr std::size_t kSpots = 100;
  constexpr std::size_t kApart = 1024 * kMiB;
  {
    const OpenFile image(real("image"), O_WRONLY | O_CREAT);
    image.truncate(kSpots * kApart);
    for (std::size_t spot = 0; spot < kSpots; ++spot) {
      image.write_at((spot * kApart) + 4096, seeded_bytes(4096, spot));
    }
  }
  mount({.size = "16MiB"});
  const auto read_spots = [&] {
    const OpenFile image = open_for_random_reads(view("image"));
    for (const std::size_t spot : scattered(kSpots)) {
      EXPECT_TRUE(
          same_bytes(image.read_at((spot * kApart) + 4096, 4096), seeded_bytes(4096, spot)));
    }
  };
  EXPECT_EQ(cost_of(read_spots), kSpots * 4096);
  EXPECT_EQ(reported("levels.block.pages"), kSpots);
  nearfs().remount();
  EXPECT_EQ(cost_of(read_spots), 0);
}

TEST_P(Pages, RandomReadsFetchOnlyTheirPagesOfTheSizeThatARuleSets) {
  constexpr std::size_t kReads = 8;
  std::map<std::string, std::size_t> sizes;
  std::string rules = "rules:";
  for (const std::size_t size : {4 * kKiB, 32 * kKiB, kMiB}) {
    const std::string name = std::to_string(size) + "B";
    sizes[name] = size;
    seed(name, 3 * kReads * size);
    rules.append("\n  - {match: {name: ").append(name).append("}, page_size: ").append(name);
    rules.append(", cache: ").append(GetParam()).append("}");
  }
  mount({.config = rules});
  for (const auto& [name, size] : sizes) {
    const std::string bytes = read_file(real(name));
    const auto read_in_each_page = [&](std::size_t from) {
      const OpenFile file = open_for_random_reads(view(name));
      for (const std::size_t page : scattered(kReads)) {
        const std::size_t at = (3 * page * size) + from;
        EXPECT_TRUE(same_bytes(file.read_at(at, 100), bytes.substr(at, 100)));
      }
    };
    EXPECT_EQ(cost_of([&] { read_in_each_page(0); }), kReads * size);
    EXPECT_EQ(cost_of([&] { read_in_each_page(size - 100); }), 0) << name;
  }
}

TEST_P(Pages, APartialHitFetchesEachGapInOneRequest) {
  constexpr std::size_t kSmall = 16 * kKiB;
  seed("file", kLarge);
  mount({.config = level_rule("page_size: 16KiB")});
  ASSERT_EQ(cost_of_request("file", 3 * kSmall, 2 * kSmall), 2 * kSmall);
  origin().reset_counters();
  EXPECT_EQ(cost_of_request("file", 0, 8 * kSmall), 6 * kSmall);
  EXPECT_EQ(origin().counters().calls[Call::kRead], 2);
  EXPECT_EQ(reported("hit_bytes"), 2 * kSmall);
}

TEST_P(Pages, AWrittenPartOfAPageIsCachedWithoutFetchingTheRest) {
  seed("file", kLarge);
  mount({.config = level_rule()});
  EXPECT_EQ(cost_of([&] {
              OpenFile(view("file"), O_WRONLY).write_at(kPage + 8192, seeded_bytes(4096, 0));
            }),
            0);
  nearfs().remount();
  EXPECT_EQ(cost_of_request("file", kPage + 8192, 4096), 0);
  EXPECT_LE(cost_of_request("file", kPage, kPage), kPage);
  EXPECT_EQ(cost_of_request("file", kPage, kPage), 0);
}

TEST_P(Pages, ADamagedPageIsFetchedAgain) {
  const std::string bytes = seed("file", 8 * kPage);
  mount({.config = level_rule()});
  warm("file");
  nearfs().unmount();
  const fs::path data = nearfs().cache_dir() / (GetParam() == "file" ? "files" : "chunks");
  for (const auto& entry : fs::recursive_directory_iterator(data)) {
    if (!entry.is_regular_file()) continue;
    const std::size_t at = read_file(entry).find(bytes.substr((3 * kPage) + 100, 16));
    if (at == std::string::npos) continue;
    // As the disk itself would do it, with no trace in the times.
    const auto modified = fs::last_write_time(entry);
    OpenFile(entry, O_WRONLY).write_at(at, "damage");
    fs::last_write_time(entry, modified);
  }
  nearfs().mount();
  // A damaged copy goes whole, or it could be passed through with more damage in it.
  EXPECT_LE(cost_of_reading("file", bytes), GetParam() == "file" ? bytes.size() : kPage);
  EXPECT_EQ(reported("damaged_pages"), 1);
}

}  // namespace
}  // namespace nearfs::test
