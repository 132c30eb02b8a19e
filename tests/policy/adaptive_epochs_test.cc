// What the adaptive policy promises for training epochs: every item once, in a new order each time.
#include <gtest/gtest.h>

#include <functional>
#include <iostream>
#include <numeric>
#include <random>

#include "model_cache.h"

namespace nearfs::policy {
namespace {

// A data set is so many files, of one item each or of many pages.
struct DataShape {
  const char* name = "";
  std::size_t files = 0;
  std::uint64_t pages = 1;
  Weight lightest = 1;
  Weight heaviest = 1;
};

void PrintTo(const DataShape& shape, std::ostream* out) { *out << shape.name; }

constexpr DataShape kSmallFiles{"SmallFiles", 3000, 1, 1, 30};
constexpr DataShape kFewShards{"FewShards", 40, 1, 2000, 8000};
constexpr DataShape kManyShards{"ManyShards", 200, 1, 400, 1600};
constexpr DataShape kPagedShards{"PagedShards", 40, 100, 16, 16};

class DataSet {
 public:
  DataSet(const DataShape& shape, std::uint64_t number)
      : first_(number << 32U), pages_(shape.pages), random_(number) {
    for (std::size_t file = 0; file < shape.files; ++file) {
      const auto extra = static_cast<Weight>(random_() % (shape.heaviest - shape.lightest + 1));
      weights_.push_back(shape.lightest + extra);
    }
  }

  std::uint64_t weight() const {
    return pages_ * std::reduce(weights_.begin(), weights_.end(), std::uint64_t{0});
  }

  // The readers each take a file, and read their pages by turns.
  void read_epoch(const std::function<void(std::uint64_t, Weight)>& read, std::size_t readers = 1) {
    std::vector<std::size_t> order(weights_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::shuffle(order, random_);
    for (std::size_t next = 0; next < order.size(); next += readers) {
      for (std::uint64_t page = 0; page < pages_; ++page) {
        for (std::size_t i = next; i < std::min(next + readers, order.size()); ++i) {
          read(first_ + (order[i] * pages_) + page, weights_[order[i]]);
        }
      }
    }
  }

 private:
  std::uint64_t first_;
  std::uint64_t pages_;
  std::mt19937_64 random_;
  std::vector<Weight> weights_;
};

double weight_ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

// The parameters are the data's shape, and the percentage of it that fits the cache.
class AdaptiveEpochs : public testing::TestWithParam<std::tuple<DataShape, std::uint64_t>> {
 protected:
  static DataShape shape() { return std::get<0>(GetParam()); }
  std::uint64_t capacity() const { return data_.weight() * std::get<1>(GetParam()) / 100; }

  void read(DataSet& data, std::size_t readers = 1) {
    data.read_epoch(
        [&](std::uint64_t number, Weight weight) {
          if (!cache_.read_item(number, weight)) missed_ += weight;
          read_ += weight;
          after_each_read_();
        },
        readers);
  }

  // `others` is the weight that is rightly resident beside the epochs' data.
  void expect_steady_from_the_third(const std::function<void()>& epoch, std::uint64_t others = 0) {
    epoch();
    epoch();
    std::uint64_t all_missed = 0;
    // Filling free room replaces nothing, and does not count.
    const auto replaced = [&] { return cache_.stored() - cache_.used(); };
    const std::uint64_t replaced_before = replaced();
    for (int number = 3; number <= 6; ++number) {
      read_ = missed_ = 0;
      const std::uint64_t resident = cache_.used() - others;
      epoch();
      EXPECT_LT(weight_ratio(missed_, read_), 1.015 - weight_ratio(resident, read_)) << number;
      all_missed += missed_;
    }
    EXPECT_LT(weight_ratio(replaced() - replaced_before, all_missed), 0.02);
  }

  // After epochs over another data set, of which the cache holds `percent`.
  void expect_a_takeover(std::uint64_t percent) {
    DataShape earlier = shape();
    earlier.files = earlier.files * std::get<1>(GetParam()) / percent;
    DataSet first(earlier, 2);
    for (int epoch = 0; epoch < 4; ++epoch) read(first);
    expect_steady_from_the_third([&] { read(data_); });
  }

  DataSet data_{shape(), 1};
  ModelCache cache_{config::Eviction::kAdaptive, capacity()};
  std::function<void()> after_each_read_ = [] {};
  std::uint64_t read_ = 0;
  std::uint64_t missed_ = 0;
};

INSTANTIATE_TEST_SUITE_P(Shapes, AdaptiveEpochs,
                         testing::Combine(testing::Values(kSmallFiles, kFewShards, kManyShards,
                                                          kPagedShards),
                                          testing::Values(10, 30, 50, 70, 90)),
                         [](const auto& test) {
                           return std::get<0>(test.param).name +
                                  std::to_string(std::get<1>(test.param));
                         });

TEST_P(AdaptiveEpochs, HitWhatIsResidentAndStoreNextToNothing) {
  expect_steady_from_the_third([&] { read(data_); });
}

TEST_P(AdaptiveEpochs, WithSeveralReaders) {
  expect_steady_from_the_third([&] { read(data_, 4); });
}

TEST_P(AdaptiveEpochs, WithEvictionsInBursts) {
  cache_ = ModelCache(config::Eviction::kAdaptive, capacity(), capacity() / 100);
  expect_steady_from_the_third([&] { read(data_); });
}

TEST_P(AdaptiveEpochs, WithAValidationPass) {
  DataShape tenth = shape();
  tenth.files /= 10;
  expect_steady_from_the_third([&] {
    read(data_);
    // Made anew, so that its order is always the same.
    DataSet validation(tenth, 2);
    read(validation);
  });
}

TEST_P(AdaptiveEpochs, BesideAHotSet) {
  const ItemRun hot{.count = 12, .weight = static_cast<Weight>(capacity() / 400)};
  std::mt19937 random(1);
  after_each_read_ = [&] {
    for (int i = 0; i < 6; ++i) cache_.read_item(random() % hot.count, hot.weight);
  };
  expect_steady_from_the_third([&] { read(data_); }, hot.count * hot.weight);
  EXPECT_EQ(cache_.resident(hot), 1);
}

TEST_P(AdaptiveEpochs, WithARestartBeforeEach) {
  expect_steady_from_the_third([&] {
    cache_.restart();
    read(data_);
  });
}

TEST_P(AdaptiveEpochs, WithARestartInTheMiddleOfOne) {
  const std::uint64_t items = shape().files * shape().pages;
  for (const std::uint64_t tenths : {5U, 13U, 17U, 25U, 39U}) {
    SCOPED_TRACE(tenths);
    cache_ = ModelCache(config::Eviction::kAdaptive, capacity());
    std::uint64_t reads = 0;
    after_each_read_ = [&] {
      if (++reads == items * tenths / 10) cache_.restart();
    };
    expect_steady_from_the_third([&] { read(data_); });
  }
}

TEST_P(AdaptiveEpochs, TakeOverFromALargerDataSet) { expect_a_takeover(10); }
TEST_P(AdaptiveEpochs, TakeOverFromASmallerDataSet) { expect_a_takeover(90); }
TEST_P(AdaptiveEpochs, TakeOverFromOneOfTheSameSize) { expect_a_takeover(std::get<1>(GetParam())); }

TEST_P(AdaptiveEpochs, TakeOverFromSmallFavourites) {
  const auto weight = static_cast<Weight>(1 + (capacity() / 2000));
  std::mt19937 random(1);
  for (int i = 0; i < 40'000; ++i) cache_.read_item(random() % (1 + (random() % 8000)), weight);
  expect_steady_from_the_third([&] { read(data_); });
}

// It gives the figures in docs/eviction.md.
TEST_P(AdaptiveEpochs, DISABLED_MissRatios) {
  for (const config::Eviction eviction : {config::Eviction::kLru, config::Eviction::kAdaptive}) {
    cache_ = ModelCache(eviction, capacity());
    DataSet data(shape(), 1);
    for (int epoch = 1; epoch <= 6; ++epoch) {
      if (epoch == 3) read_ = missed_ = 0;
      read(data);
    }
    std::cout << weight_ratio(missed_, read_) << ' ';
  }
  std::cout << 1 - weight_ratio(cache_.used(), data_.weight()) << '\n';
}

// A cache that has settled on epochs over twice its size.
class AdaptiveInEpochs : public testing::Test {
 protected:
  static constexpr std::uint64_t kCapacity = 20'000;

  AdaptiveInEpochs() {
    for (int epoch = 0; epoch < 3; ++epoch) read_epoch();
  }

  double read_epoch() {
    std::uint64_t hits = 0;
    data_.read_epoch(
        [&](std::uint64_t number, Weight) { hits += cache_.read_item(number) ? 1 : 0; });
    return weight_ratio(hits, data_.weight());
  }

  DataSet data_{{.files = 2 * kCapacity}, 1};
  ModelCache cache_{config::Eviction::kAdaptive, kCapacity};
};

TEST_F(AdaptiveInEpochs, AnItemThatIsReadAgainAndAgainIsStoredByItsThirdRead) {
  const ItemRun items{.count = 20};
  for (int pass = 0; pass < 3; ++pass) cache_.read(items);
  EXPECT_EQ(cache_.resident(items), 1);
  EXPECT_GT(read_epoch(), 0.49);
}

TEST_F(AdaptiveInEpochs, ALargeNewItemIsStoredAtOnce) {
  cache_.read_item(1, kCapacity / 100);
  EXPECT_TRUE(cache_.read_item(1, kCapacity / 100));
}

TEST_F(AdaptiveInEpochs, ASmallNewItemIsStoredAtOnceAfterAPause) {
  for (std::uint64_t number = 0; number < 5; ++number) {
    if (number == 3) cache_.restart();
    cache_.wait(std::chrono::minutes(1));
    cache_.read_item(number);
    EXPECT_TRUE(cache_.read_item(number)) << number;
  }
}

TEST_F(AdaptiveInEpochs, AScanCostsTheNextEpochNextToNothing) {
  cache_.read({.count = 5 * kCapacity});
  EXPECT_GT(read_epoch(), 0.49);
}

TEST_F(AdaptiveInEpochs, AWorkloadThatSuitsLruIsServedAgain) {
  std::mt19937 random(1);
  std::vector<std::uint64_t> sliding;
  sliding.reserve(20 * kCapacity);
  for (std::uint64_t i = 0; i < 20 * kCapacity; ++i) sliding.push_back(i / 10 + random() % 15'000);
  EXPECT_GT(cache_.play(sliding),
            ModelCache(config::Eviction::kLru, kCapacity).play(sliding) - 0.02);
}

}  // namespace
}  // namespace nearfs::policy
