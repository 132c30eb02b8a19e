// `du` of the cache, watched all through a flood.

#include "fixture.h"

namespace nearfs::test {
namespace {

using BlocksByPath = std::map<std::string, std::uint64_t>;

void add_blocks_under(const fs::path& path, BlocksByPath& blocks) {
  struct stat status{};
  if (::lstat(path.c_str(), &status) != 0) return;
  blocks[path] = static_cast<std::uint64_t>(status.st_blocks);
  if (!S_ISDIR(status.st_mode)) return;
  std::error_code vanished;
  for (const auto& entry : fs::directory_iterator(path, vanished)) add_blocks_under(entry, blocks);
}

// One walk could add a deleted file to the one that took its room. What two walks in a row both
// see was all there at the moment between them.
std::uint64_t peak_usage_until(const fs::path& folder, const std::future<void>& work) {
  std::uint64_t peak = 0;
  BlocksByPath earlier;
  while (work.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
    BlocksByPath later;
    add_blocks_under(folder, later);
    std::uint64_t blocks = 0;
    for (const auto& [path, count] : later) blocks += std::min(count, earlier[path]);
    peak = std::max(peak, blocks * 512);
    earlier = std::move(later);
  }
  return peak;
}

class SizeLimit : public AnyLevelTest {
 protected:
  static constexpr std::size_t kLimit = 8 * kMiB;

  void expect_limit_to_hold(const std::string& config, const std::function<void()>& flood) {
    mount_over(real(), {.size = "8MiB", .config = config});
    auto work = in_background([&] {
      flood();
      nearfs().flush();
      EXPECT_GT(reported("evictions"), 0);
      nearfs().unmount();  // which saves what the eviction policy knows
    });
    const std::uint64_t peak = peak_usage_until(nearfs().cache_dir(), work);
    work.get();
    EXPECT_LE(peak, kLimit);
    EXPECT_GT(peak, kLimit / 2);
  }

  void read_each(const fs::path& folder) {
    for (const std::string& name : names_in(real(folder))) read_file(view(folder / name));
  }
};
NEARFS_AT_EACH_LEVEL(SizeLimit);

// The second open of each is passed through where it can be, which ties its copy down.
TEST_P(SizeLimit, HoldsWhileFilesAreStreamedAndHeldOpen) {
  seed_folder(".", 20, kLarge);
  expect_limit_to_hold(level_rule(), [&] {
    std::vector<OpenFile> held;
    for (const std::string& name : names_in(real())) {
      if (held.size() > 5) warm(name);
      EXPECT_TRUE(
          same_bytes(held.emplace_back(view(name), O_RDONLY).read_all(), read_file(real(name))));
    }
  });
}

TEST_P(SizeLimit, HoldsWhileFilesAreWrittenAndOverwritten) {
  const std::string bytes = seeded_bytes(3 * kMiB, 1);
  expect_limit_to_hold(level_rule(), [&] {
    for (std::size_t i = 0; i < 14; ++i) {
      OpenFile(view(std::to_string(i % 5)), O_WRONLY | O_CREAT).write_at(i * 1000, bytes);
      if (i % 2 == 0) nearfs().flush();
    }
  });
}

TEST_P(SizeLimit, HoldsForThousandsOfTinyFiles) {
  seed_folder(".", 2500, 3000);
  expect_limit_to_hold(level_rule(), [&] { read_each("."); });
}

// They compress so well that their tags take as much room as they do.
TEST_P(SizeLimit, HoldsForTheSmallestPages) {
  for (std::uint64_t i = 0; i < 48; ++i) {
    std::string bytes(kLarge, '\0');
    for (std::size_t at = 0; at < kLarge; at += 4096)
      bytes.replace(at, 256, seeded_bytes(256, at + i));
    write_file(real(std::to_string(i)), bytes);
  }
  expect_limit_to_hold(level_rule("page_size: 4KiB, compress: lz4"), [&] { read_each("."); });
}

TEST_P(SizeLimit, HoldsWhileTheOtherLevelIsFloodedToo) {
  seed_folder("this", 40, 512 * kKiB);
  seed_folder("other", 10, kLarge);
  const std::string other = GetParam() == "file" ? "block" : "file";
  expect_limit_to_hold(
      "rules: [{match: {path: /this}, cache: " + GetParam() + "}, {cache: " + other + "}]", [&] {
        auto beside = in_background([&] { read_each("other"); });
        read_each("this");
        beside.get();
      });
}

}  // namespace
}  // namespace nearfs::test
