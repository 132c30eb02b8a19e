#include "cache/content/page_codec.h"

#include <random>

#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

// A page as a chunk would hold it, from offset 0.
class PageInSectors : public testing::Test {
 protected:
  static constexpr PageAddress kAddress{ContentId{7}, 3};

  void store(const RangeSet& known, bool by_sector = true) {
    PageImage image;
    for (const ByteRange range : known.ranges())
      image.put(range.begin, range.of(std::span(bytes_)));
    const EncodedPage encoded(image, kAddress, format_);
    tag_ = encoded.tag(by_sector);
    tag_.place.emplace();
    chunk_.assign(encoded.payload().begin(), encoded.payload().end());
  }

  // Returns how many bytes it took from the chunk.
  Result<std::size_t> load(ByteRange wanted) {
    std::size_t count = 0;
    std::string page(tag_.length, '\0');
    const auto read_payload = [&](const PageTag& part, std::span<char> payload) -> Result<> {
      count += chunk_.copy(payload.data(), payload.size(), part.place.value().offset);
      return {};
    };
    NEARFS_TRY(decode_page(tag_, kAddress, format_, read_payload, page, wanted));
    const RangeSet valid = tag_.valid(format_).within(wanted);
    for (const ByteRange range : valid.ranges())
      EXPECT_TRUE(page.substr(range.begin, range.size()) ==
                  bytes_.substr(range.begin, range.size()));
    return count;
  }

  PageFormat format_;
  std::string bytes_ = seeded_bytes(kMiB, 1);
  PageTag tag_;
  std::string chunk_;
};

TEST_F(PageInSectors, ASmallReadTakesAndChecksOnlyItsSector) {
  store(RangeSet({0, 64 * kKiB}));
  const ByteRange fifth = ByteRange::at(16 * kKiB, 4 * kKiB);
  EXPECT_EQ(load(fifth), 4 * kKiB);
  chunk_.at(fifth.end) ^= 1;
  EXPECT_EQ(load(fifth), 4 * kKiB);
  EXPECT_TRUE(failed_with(load({fifth.begin, fifth.end + 1}), Abort::kDamaged));
  EXPECT_TRUE(failed_with(load(kWholeFile), Abort::kDamaged));
}

TEST_F(PageInSectors, APageWithoutTheirChecksumsIsReadWhole) {
  store(RangeSet({0, 64 * kKiB}), false);
  EXPECT_EQ(load({0, 1}), 64 * kKiB);
}

TEST_F(PageInSectors, AnyPartOfAPageWithGapsComesOutRight) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 600; ++round) {
    format_.page_size = 4096U << (random() % 9);
    const auto some_range = [&] {
      const std::uint64_t begin = random() % format_.page_size;
      return ByteRange{begin, begin + 1 + (random() % (format_.page_size - begin))};
    };
    RangeSet known({0, format_.unit_size()});
    for (std::uint64_t count = random() % 4; count > 0; --count) known.add(some_range());
    store(known);
    const ByteRange wanted = some_range();
    ASSERT_TRUE(load(wanted)) << round;
  }
}

}  // namespace
}  // namespace nearfs::cache
