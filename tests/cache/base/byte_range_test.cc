#include "cache/base/byte_range.h"

#include <gtest/gtest.h>

#include <bitset>
#include <random>

namespace nearfs::cache {
namespace {

TEST(RangeSet, AgreesWithABitForEachByte) {
  constexpr std::uint64_t kBytes = 64;
  std::mt19937_64 random(1);
  RangeSet set;
  std::bitset<kBytes> model;
  for (int step = 0; step < 5000; ++step) {
    const ByteRange range = ByteRange::at(random() % kBytes, random() % 12).within({0, kBytes});
    const bool adds = random() % 2 == 0;
    bool was_covered = true;
    for (std::uint64_t byte = range.begin; byte < range.end; ++byte) {
      was_covered = was_covered && model[byte];
      model[byte] = adds;
    }
    ASSERT_EQ(set.covers(range), was_covered);
    adds ? set.add(range) : set.remove(range);

    std::bitset<kBytes> held;
    for (const ByteRange part : set.ranges()) {
      for (std::uint64_t byte = part.begin; byte < part.end; ++byte) held[byte] = true;
    }
    ASSERT_EQ(held, model);
    ASSERT_EQ(set.size(), model.count());
    ASSERT_EQ(set.ranges().size(), (model & ~(model << 1)).count());
  }
}

}  // namespace
}  // namespace nearfs::cache
