#include "cache/data/fetcher.h"

#include <latch>

#include "cache/wiring.h"
#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

using Fetching = CacheFixture;

TEST_F(Fetching, AReadTakesNothingFromAFetchForAPageThatAWriteHasOvertaken) {
  constexpr std::size_t kPageBytes = 64 * kKiB;
  config_.write = config::WriteMode::kAround;
  std::string bytes = seeded_bytes(4 * kPageBytes, 1);
  test::write_file(origin() / "file", bytes);
  const auto file = open("file", O_RDWR);
  read(*file, 3 * kPageBytes, 1);
  const ContentRef content = parts().versions.content_of(*file->inode());

  // It has both pages, and stays under way while it checks the file's version.
  const auto checked = std::make_shared<std::latch>(1);
  const FetchSource source{.file = file->inode()->held_file(),
                           .check_version = [checked](OriginFile&) {
                             checked->wait();
                             return true;
                           }};
  const FetchParts first = parts().data.fetcher.fetch(content, RangeSet({0, 2 * kPageBytes}),
                                                      source, FetchKind::kDemand);
  must(first.at(0).fetch->wait());

  bytes.replace(kPageBytes, 3, "new");
  must(file->write(std::string_view("new"), kPageBytes));
  EXPECT_TRUE(read(*file, 0, 2 * kPageBytes) == bytes.substr(0, 2 * kPageBytes));
  checked->count_down();
  status();
  EXPECT_TRUE(read("file") == bytes);
}

}  // namespace
}  // namespace nearfs::cache
