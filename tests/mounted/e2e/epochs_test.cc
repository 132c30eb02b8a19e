// Training: every file is read once an epoch, in a new order each time.

#include <random>

#include "fixture.h"

namespace nearfs::test {
namespace {

struct DataSet {
  std::string name;
  std::size_t files = 0;
  std::size_t size = 0;
  std::string cache_size;
  std::string config;
};

void PrintTo(const DataSet& set, std::ostream* stream) { *stream << set.name; }

class Epochs : public MountTest, public testing::WithParamInterface<DataSet> {
 protected:
  static constexpr std::size_t kReaders = 3;
  static constexpr double kMargin = 0.05;

  static double share(std::uint64_t bytes) {
    return static_cast<double>(bytes) / static_cast<double>(GetParam().files * GetParam().size);
  }

  void mount_set() {
    seed_folder("train", GetParam().files, GetParam().size);
    mount({.size = GetParam().cache_size, .config = GetParam().config});
  }

  // Returns the share of the data that was fetched.
  double epoch(const fs::path& folder = "train") {
    std::vector<std::string> names = names_in(view(folder));
    std::ranges::shuffle(names, random_);
    std::atomic<std::size_t> next = 0;
    const auto read_some = [&] {
      for (std::size_t index = 0; (index = next++) < names.size();) {
        const OpenFile file(view(folder / names[index]), O_RDONLY);
        EXPECT_TRUE(same_bytes(file.read_all(), read_file(real(folder / names[index]))));
        drop_pages(file);
      }
    };
    return share(cost_of([&] {
      std::array<std::jthread, kReaders> readers;
      for (std::jthread& reader : readers) reader = std::jthread(read_some);
    }));
  }

  double best() {
    return 1 - share(reported("levels.file.used_bytes") + reported("levels.block.used_bytes"));
  }

 private:
  std::mt19937 random_{1};
};

INSTANTIATE_TEST_SUITE_P(, Epochs,
                         testing::Values(DataSet{"SmallFiles", 640, 100 * kKiB, "32MiB", ""},
                                         DataSet{"Pages", 640, 128 * kKiB, "32MiB",
                                                 rule("cache: block")}),
                         testing::PrintToStringParamName());

TEST_P(Epochs, TheCacheKeepsWhatItHasAndStoresLittleElseEvenAcrossARemount) {
  mount_set();
  EXPECT_LE(epoch(), 1.02);
  epoch();
  for (const bool remounts : {false, false, true}) {
    if (remounts) nearfs().remount();
    const std::uint64_t declined = reported("declined_bytes");
    const double fetched = epoch();
    EXPECT_LE(fetched, best() + kMargin);
    EXPECT_LE(fetched - share(reported("declined_bytes") - declined), kMargin);
  }
}

TEST_P(Epochs, AnotherDataSetTakesOverByItsThirdEpoch) {
  seed_folder("next", GetParam().files, GetParam().size);
  mount_set();
  for (int round = 0; round < 3; ++round) epoch();
  for (int round = 0; round < 2; ++round) epoch("next");
  EXPECT_LE(epoch("next"), best() + kMargin);
}

}  // namespace
}  // namespace nearfs::test
