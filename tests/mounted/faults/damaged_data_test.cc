// Copies and chunks that are damaged, short or gone while their tags remain.

#include "damage.h"
#include "fault_fixture.h"

namespace nearfs::test {
namespace {

struct Harm {
  std::string name;
  void (*apply)(const fs::path& file);
};

void PrintTo(const Harm& harm, std::ostream* stream) { *stream << harm.name; }

const std::array kHarms{
    Harm{"Flipped",
         [](const fs::path& file) {
           for (std::size_t at = 100; at < fs::file_size(file); at += kPage) flip_bit(file, at);
         }},
    Harm{"Shortened", [](const fs::path& file) { fs::resize_file(file, fs::file_size(file) / 3); }},
    Harm{"Hollowed",
         [](const fs::path& file) {
           const std::uintmax_t size = fs::file_size(file);
           fs::resize_file(file, 0);
           fs::resize_file(file, size);
         }},
    Harm{"Removed", [](const fs::path& file) { fs::remove(file); }},
};

class DamagedData : public FaultTest,
                    public testing::WithParamInterface<std::tuple<std::string, Harm>> {
 protected:
  static std::string level() { return std::get<0>(GetParam()); }
  static Harm harm() { return std::get<1>(GetParam()); }

  void mount_and_fill() {
    seed_folder("data", 20, 2 * kPage);
    // The kernel checks no checksum, so a bit that leaves no trace in a large copy needs `verify`.
    if (harm().name != "Flipped") seed("data/large", kLarge);
    mount({.config = rule("cache: " + level())});
    cost_of_folder("data");
  }

  void do_harm() {
    const auto files = files_below(nearfs().cache_dir() / (level() == "file" ? "files" : "chunks"));
    ASSERT_THAT(files, testing::Not(IsEmpty()));
    for (const fs::path& file : files) harm().apply(file);
  }
};
INSTANTIATE_TEST_SUITE_P(
    , DamagedData, testing::Combine(testing::Values("file", "block"), testing::ValuesIn(kHarms)),
    [](const auto& test) { return std::get<0>(test.param) + std::get<1>(test.param).name; });

TEST_P(DamagedData, BetweenMountsIsFetchedAgainAndLoggedOnce) {
  mount_and_fill();
  nearfs().unmount();
  do_harm();
  nearfs().mount();
  EXPECT_GT(fetched_for("data"), 0);
  EXPECT_TRUE(caching_resumes("data"));
  EXPECT_THAT(complaints(), testing::SizeIs(1));
  nearfs().remount();
  EXPECT_EQ(fetched_for("data"), 0);
}

// A file that the daemon holds open may hide its removal until the next mount.
TEST_P(DamagedData, WhileMountedIsNeverServed) {
  mount_and_fill();
  do_harm();
  EXPECT_TRUE(caching_resumes("data"));
  EXPECT_THAT(complaints(), testing::SizeIs(testing::Le(1)));
  nearfs().remount();
  EXPECT_TRUE(caching_resumes("data"));
}

using DamagedFolder = FaultTest;

TEST_F(DamagedFolder, TheLevelsFoldersAreMadeAgain) {
  seed_folder("data", 4, kPage);
  mount({.config = rule("match: {name: '0'}, cache: block")});
  cost_of_folder("data");
  for (const char* level : {"files", "chunks"}) fs::remove_all(nearfs().cache_dir() / level);
  seed_folder("later", 4, kPage);
  EXPECT_TRUE(caching_resumes("later"));
  EXPECT_TRUE(caching_resumes("data"));
}

}  // namespace
}  // namespace nearfs::test
