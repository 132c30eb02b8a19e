// Follows the advice of `report`, runs the same work again, and holds the result against what was
// promised.
#include <algorithm>
#include <numeric>
#include <random>
#include <regex>

#include "fixture.h"

namespace nearfs::test {
namespace {

class AdviceTest : public MountTest {
 protected:
  static constexpr std::size_t kFiles = 400;
  static constexpr std::size_t kDataBytes = kFiles * 2 * kPage;

  void read_past_the_kernel(const fs::path& name) {
    const OpenFile file(view(name), O_RDONLY);
    drop_pages(file);
    file.read_all();
  }

  // The part of these reads of files in "data" that the origin was not asked for.
  double hits_of(const std::vector<std::size_t>& files) {
    const std::uint64_t fetched = cost_of([&] {
      for (const std::size_t file : files) read_past_the_kernel("data/" + std::to_string(file));
    });
    return 1 - (static_cast<double>(fetched) / static_cast<double>(files.size() * 2 * kPage));
  }
  // Returns the hits of the last.
  double run_epochs(int count) {
    std::vector<std::size_t> order(kFiles);
    std::iota(order.begin(), order.end(), 0);
    double hits = 0;
    for (int epoch = 0; epoch < count; ++epoch) {
      std::ranges::shuffle(order, random_);
      hits = hits_of(order);
    }
    return hits;
  }
  void mount_over_data(MountOptions options) {
    seed_folder("data", kFiles, 2 * kPage);
    // Without prefetch, so that the origin's bytes are exactly the misses.
    options.config = rule("prefetch: none");
    mount(options);
  }

  // A field of the finding that is being followed.
  std::string field(const std::string& name) const {
    const auto place = std::ranges::find(kinds_, followed_) - kinds_.begin();
    return report_->text("findings." + std::to_string(place) + "." + name);
  }
  // The number that `pattern` captures in its sentences.
  double promised(const std::string& pattern) const {
    const std::string words = field("title") + field("text");
    std::smatch match;
    if (std::regex_search(words, match, std::regex(pattern))) return std::stod(match[1]);
    throw std::runtime_error("no '" + pattern + "' in: " + words);
  }
  // The kinds of the findings.
  std::vector<std::string> ask_for_advice() {
    report_.emplace(run_checked({nearfs_program(), "report", view(), "--json"}));
    kinds_.clear();
    while (kinds_.empty() || kinds_.back() != "misses") {
      kinds_.push_back(report_->text("findings." + std::to_string(kinds_.size()) + ".kind"));
    }
    return kinds_;
  }
  // What follows `key` in its config lines.
  std::string advised(const std::string& key) const {
    const std::string lines = field("config");
    const std::size_t begin = lines.find(key + ": ") + key.size() + 2;
    return lines.substr(begin, lines.find('\n', begin) - begin);
  }

  std::mt19937_64 random_{kFiles};
  std::optional<Status> report_;
  std::vector<std::string> kinds_;
  std::string followed_ = "more_space";
};

TEST_F(AdviceTest, MoreSpaceForEpochsGivesThePromisedHits) {
  mount_over_data({.size = "24MiB"});
  const double before = run_epochs(4);
  ASSERT_THAT(ask_for_advice(), ElementsAre("more_space", "misses"));
  EXPECT_EQ(field("pattern"), "epochs");
  EXPECT_NEAR(promised("About ([0-9.]+) MiB is read in epochs") * kMiB, kDataBytes, kMiB);
  EXPECT_NEAR(promised("([0-9]+)% now") / 100, before, 0.06);
  const double for_each_mib = promised("each MiB more adds ([0-9.]+)% hits") / 100;

  nearfs().options().size = "39MiB";
  nearfs().remount();
  EXPECT_NEAR(run_epochs(3) - before, 15 * for_each_mib, 0.06);

  nearfs().options().size = advised("size");
  nearfs().remount();
  EXPECT_GT(run_epochs(2), 0.97);
  EXPECT_THAT(ask_for_advice(), ElementsAre("nothing_to_improve", "misses"));
}

// Each is a twelfth of the traffic, and a pin would only trade it for another.
TEST_F(AdviceTest, EpochsOfAFewShardsAreNamedAndNoShardIsPinned) {
  std::vector<std::size_t> shards(12);
  std::iota(shards.begin(), shards.end(), 0);
  seed_folder("shards", shards.size(), 6 * kMiB);
  mount({.size = "24MiB"});
  for (int epoch = 0; epoch < 5; ++epoch) {
    std::ranges::shuffle(shards, random_);
    for (const std::size_t shard : shards) read_past_the_kernel("shards/" + std::to_string(shard));
  }
  ASSERT_THAT(ask_for_advice(), ElementsAre("more_space", "misses"));
  EXPECT_NEAR(promised("About ([0-9.]+) MiB is read in epochs"), 72, 1);
}

TEST_F(AdviceTest, TheOtherPolicyForEpochsGivesThePromisedHits) {
  mount_over_data({.size = "24MiB", .cache_keys = "eviction: lru"});
  EXPECT_LT(run_epochs(4), 0.2);
  ASSERT_THAT(ask_for_advice(), testing::UnorderedElementsAre("eviction", "more_space", "misses"));
  followed_ = "eviction";

  nearfs().options().cache_keys = "eviction: " + advised("eviction");
  nearfs().remount();
  EXPECT_NEAR(run_epochs(4), promised("about ([0-9]+)% of each later epoch") / 100, 0.06);
}

TEST_F(AdviceTest, MoreSpaceForSkewedReadsGivesThePromisedHits) {
  mount_over_data({.size = "16MiB"});
  std::vector<std::size_t> reads(2000);
  std::ranges::generate(reads,
                        [&] { return (random_() % kFiles) * (random_() % kFiles) / kFiles; });
  const double before = hits_of(reads);
  ASSERT_THAT(ask_for_advice(), ElementsAre("more_space", "misses"));
  EXPECT_NEAR(promised("from ([0-9]+)%") / 100, before, 0.05);

  // The curve counts first reads too, so the work begins with an empty cache again.
  nearfs().unmount();
  fs::remove_all(nearfs().cache_dir());
  nearfs().options().size = advised("size");
  nearfs().mount();
  EXPECT_NEAR(hits_of(reads), promised("to ([0-9]+)%") / 100, 0.05);
}

TEST_F(AdviceTest, APinSavesAboutWhatItSays) {
  constexpr std::size_t kRounds = 6;
  seed("model", 5 * kMiB / 2);  // small enough to share the file level with the scans
  for (std::size_t round = 0; round < kRounds; ++round) {
    seed_folder("scan" + std::to_string(round), 18, kMiB);
  }
  mount({.size = "16MiB", .cache_keys = "eviction: lru"});
  // Returns the MiB fetched since the mount, which includes fetching what is pinned.
  const auto work = [&] {
    for (std::size_t round = 0; round < kRounds; ++round) {
      cost_of([&] { read_past_the_kernel("model"); });
      cost_of_folder("scan" + std::to_string(round));
    }
    return static_cast<double>(origin().counters().bytes_read) / kMiB;
  };
  const double before = work();
  ASSERT_THAT(ask_for_advice(), testing::Contains("pin"));
  followed_ = "pin";

  nearfs().unmount();
  fs::remove_all(nearfs().cache_dir());
  nearfs().options().config = field("config");
  origin().reset_counters();
  nearfs().mount();
  EXPECT_NEAR(before - work(), promised("saved ([0-9.]+) MiB"), 2);
}

}  // namespace
}  // namespace nearfs::test
