#include <fstream>
#include <random>

#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

class Pages : public CacheFixture {
 protected:
  static constexpr std::size_t kPage = 64 * kKiB;

  void use_rule(config::RuleOptions options) {
    options.cache = config::CacheMode::kBlock;
    options.prefetch.mode = config::PrefetchMode::kNone;
    config_.rules = {{.match = {.names = {"image"}}, .options = options}};
  }

  void make_image(std::string bytes) {
    bytes_ = std::move(bytes);
    test::write_file(origin() / "image", bytes_);
  }

  // What checking those bytes takes from the origin.
  Traffic cost_of(OpenFile& file, std::size_t offset, std::size_t size) {
    const Traffic before = cache().status().traffic;
    EXPECT_TRUE(read(file, offset, size) == bytes_.substr(offset, size)) << offset;
    parts().data.cache.drain();
    const Traffic after = cache().status().traffic;
    return {.origin_read_bytes = after.origin_read_bytes - before.origin_read_bytes,
            .origin_calls = after.origin_calls - before.origin_calls};
  }

  std::string bytes_;
};

TEST_F(Pages, APartialHitFetchesOnlyWhatIsMissingInOneRequestForEachGap) {
  use_rule({.page_size = config::ByteSize{8 * kKiB}});
  make_image(seeded_bytes(kMiB, 1));
  const std::unique_ptr<OpenFile> file = open("image");
  const Traffic one_page = cost_of(*file, 100 * kKiB, 1);
  EXPECT_EQ(one_page.origin_read_bytes, 8 * kKiB);
  const Traffic around = cost_of(*file, 0, 256 * kKiB);
  EXPECT_EQ(around.origin_read_bytes, 248 * kKiB);
  EXPECT_EQ(around.origin_calls, 2 * one_page.origin_calls);
  EXPECT_EQ(status().block_level.items, 32U);
  EXPECT_EQ(status().file_level.items, 0U);
}

TEST_F(Pages, AWrittenPartOfAPageIsKeptAndOnlyTheRestIsFetched) {
  use_rule({.page_size = config::ByteSize{kMiB}});
  make_image(seeded_bytes(4 * kMiB, 1));
  const std::string written = seeded_bytes(256 * kKiB, 2);
  must(open("image", O_WRONLY)->write(written, kMiB));
  bytes_.replace(kMiB, written.size(), written);
  EXPECT_LT(status().block_level.used_bytes, 300 * kKiB);
  close();

  const std::unique_ptr<OpenFile> file = open("image");
  EXPECT_EQ(cost_of(*file, kMiB, written.size()).origin_read_bytes, 0U);
  EXPECT_EQ(cost_of(*file, kMiB, kMiB).origin_read_bytes, kMiB - written.size());
  EXPECT_EQ(cost_of(*file, kMiB, kMiB).origin_read_bytes, 0U);
}

TEST_F(Pages, ADamagedPageAloneIsFetchedAgain) {
  use_rule({});
  make_image(seeded_bytes(4 * kPage, 1));
  EXPECT_EQ(fetched_by_reading("image"), 4 * kPage);
  ASSERT_EQ(data_files().size(), 1U);
  std::fstream(data_files()[0], std::ios::in | std::ios::out).seekp(kPage + 9).write("damage", 6);
  EXPECT_EQ(fetched_by_reading("image"), kPage);
  EXPECT_EQ(status().traffic.damaged_pages, 1U);
  EXPECT_EQ(fetched_by_reading("image"), 0U);
}

TEST_F(Pages, ChurnKeepsTheLevelWithinTheSizeMostlyFullAndRight) {
  use_rule({.page_size = config::ByteSize{16 * kKiB}});
  constexpr std::size_t kCapacity = 24 * kMiB;
  config_.cache.size = config::ByteSize{kCapacity};
  make_image(seeded_bytes(64 * kMiB, 1));
  std::mt19937_64 random(1);
  for (int round = 0; round < 12; ++round) {
    std::unique_ptr<OpenFile> file = open("image");
    for (int step = 0; step < 600; ++step) {
      const std::size_t offset = random() % bytes_.size();
      ASSERT_TRUE(read(*file, offset, 1000) == bytes_.substr(offset, 1000));
    }
    ASSERT_LE(test::disk_usage(folder()), kCapacity);
    file.reset();
    if (round == 5) close();
  }
  const Status after = status();
  EXPECT_GT(after.traffic.moved_bytes, 0U);
  EXPECT_EQ(after.traffic.damaged_pages, 0U);
  EXPECT_GT(after.block_level.items * 16 * kKiB, kCapacity * 7 / 10);
}

TEST_F(Pages, ACacheThatIsMostlyTagsIsNotEmptiedToMakeRoom) {
  use_rule({.page_size = config::ByteSize{4 * kKiB}, .compress = {config::Codec::kLz4}});
  config_.cache.size = config::kMinCacheSize;
  test::write_file(origin() / "image", "");
  std::filesystem::resize_file(origin() / "image", 400 * kMiB);
  const std::unique_ptr<OpenFile> file = open("image");
  std::uint64_t most_pages = 0;
  for (std::size_t offset = 0; offset < 400 * kMiB; offset += 4 * kMiB) {
    read(*file, offset, 4 * kMiB);
    parts().data.cache.drain();
    const std::uint64_t pages = cache().status().block_level.items;
    most_pages = std::max(most_pages, pages);
    ASSERT_GE(pages, most_pages / 2);
    ASSERT_LE(test::disk_usage(folder()), config::kMinCacheSize.bytes);
  }
  EXPECT_GT(status().traffic.evictions, 0U);
}

TEST_F(Pages, AHotResidentFileMovesUpWithoutBeingFetchedAgain) {
  make_image(seeded_bytes(16 * kMiB, 1));
  const auto read_backwards = [&] {
    const std::unique_ptr<OpenFile> file = open("image");
    for (std::size_t end = bytes_.size(); end > 0; end -= kPage) {
      ASSERT_TRUE(read(*file, end - kPage, kPage) == bytes_.substr(end - kPage, kPage));
    }
  };
  read_backwards();
  EXPECT_EQ(status().file_level.used_bytes, 0U);
  EXPECT_GE(status().block_level.used_bytes, bytes_.size());
  read_backwards();
  const Status after = status();
  EXPECT_EQ(after.traffic.origin_read_bytes, bytes_.size());
  EXPECT_EQ(after.block_level.used_bytes, 0U);
  EXPECT_EQ(data_files().size(), 1U);
  EXPECT_TRUE(test::read_file(data_files()[0]) == bytes_);
  EXPECT_TRUE(open("image")->kernel_copy());
}

TEST_F(Pages, AStalledDiskCostsTheLowPriorityStreamItsPagesAndTheHighOneNone) {
  config_.cache.staging_memory = config::ByteSize{8 * kMiB};
  const config::Prefetch none{.mode = config::PrefetchMode::kNone};
  config_.rules = {{.match = {.names = {"high"}}, .options = {.priority = 8, .prefetch = none}},
                   {.match = {.names = {"low"}}, .options = {.priority = 2, .prefetch = none}}};
  test::write_file(origin() / "low", seeded_bytes(12 * kMiB, 1));
  test::write_file(origin() / "high", seeded_bytes(6 * kMiB, 2));
  disk_->stall();
  read("low");
  read("high");
  parts().data.fetcher.drain();
  disk_->resume();

  EXPECT_GT(status().traffic.skipped_pages, 0U);
  EXPECT_EQ(fetched_by_reading("high"), 0U);
  EXPECT_GT(fetched_by_reading("low"), 8 * kMiB);
}

TEST(Stager, WritesHigherPriorityFirstAndThenNewerFirst) {
  Executor executor("stager-test");
  Stager stager(kMiB, executor);
  std::mutex mutex;
  std::vector<int> order;
  std::latch done(5);
  // The first holds up one of the two threads, so that the other shows the order.
  const std::vector<policy::Priority> priorities = {5, 1, 5, 7, 1, 9};
  for (int job = 0; job < 6; ++job) {
    stager.enqueue({.priority = priorities[static_cast<std::size_t>(job)], .write = [&, job] {
                      if (job == 5) return done.wait();
                      const std::scoped_lock lock(mutex);
                      order.push_back(job);
                      done.count_down();
                    }});
  }
  stager.start();
  done.wait();
  stager.drain();
  EXPECT_EQ(order, (std::vector{3, 2, 0, 4, 1}));
}

}  // namespace
}  // namespace nearfs::cache
