#include "tools/advice/findings.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "config/loader.h"
#include "snapshots.h"
#include "tests/support/files.h"

namespace nearfs::tools {
namespace {

using config::kGiB;
using config::kMiB;
using testing::ElementsAre;
using testing::HasSubstr;

class FindingsTest : public testing::Test {
 protected:
  std::vector<std::string> kinds() const {
    std::vector<std::string> all;
    for (const Finding& finding : findings_of(snapshot_)) all.push_back(finding.kind);
    return all;
  }
  Finding first() const { return findings_of(snapshot_).front(); }
  bool is_content() const { return first().kind == "nothing_to_improve"; }

  // The first finding's lines, which must draw no warning either.
  config::Config advised() const {
    const test::TempDir temp;
    test::write_file(temp.path() / "a.yaml", first().config);
    const config::Loaded loaded = config::load_config_with_warnings(temp.path() / "a.yaml").value();
    EXPECT_TRUE(loaded.warnings.empty());
    return loaded.config;
  }

  void make_cramped() {
    tenant_.total.hit_ratio = 0.5;
    tenant_.curve = {{0, 1}, {kGiB, 0.5}, {2 * kGiB, 0.12}, {4 * kGiB, 0.1}};
  }

  // Five epochs of twice the cache, of which the last four have hit the half that fits.
  void make_epochs() {
    tenant_.total = {.used_bytes = kGiB,
                     .file_hit_bytes = 4 * kGiB,
                     .miss_bytes = 6 * kGiB,
                     .hit_ratio = 0.4,
                     .misses = {.first_touch = 2 * kGiB, .capacity = 4 * kGiB}};
    snapshot_.total = tenant_.total;
    tenant_.curve = {{0, 1}, {2 * kGiB, 0.2}, {4 * kGiB, 0.2}};
    tenant_.read_in_epochs = {.data_bytes = 2 * kGiB, .share_of_reads = 1};
  }

  cache::HotFile fetched_file(const std::string& path, std::uint64_t size,
                              std::uint64_t fetches) const {
    return {.path = path,
            .tenant = tenant_.name,
            .size = size,
            .counts = {.miss_bytes = size * fetches}};
  }

  Snapshot snapshot_ = healthy_snapshot();
  TenantSnapshot& tenant_ = snapshot_.tenants.front();
};

TEST_F(FindingsTest, SaysPlainlyWhenThereIsNothingToSay) {
  EXPECT_THAT(kinds(), ElementsAre("nothing_to_improve", "misses"));
  snapshot_.total = {.miss_bytes = (16 * kMiB) - 1};
  EXPECT_THAT(kinds(), ElementsAre("too_little_read"));
  EXPECT_EQ(findings_of({}).front().kind, "too_little_read");
}

TEST_F(FindingsTest, SuggestsDeferringWhereManyChangesWaitedLong) {
  snapshot_.waited_changes = 1000;
  snapshot_.waited_change_seconds = 20;
  EXPECT_EQ(first().kind, "write_deferred");
  EXPECT_EQ(advised().write, config::WriteMode::kDeferred);
  snapshot_.total.miss_latency.sum_seconds = 200;  // beside which they hardly count
  EXPECT_TRUE(is_content());
  snapshot_.total.miss_latency.sum_seconds = 0;
  snapshot_.waited_changes = 100'000;  // each was as quick as on a local disk
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, ExplainsMissesTheLargestCauseFirst) {
  snapshot_.total.misses = {.first_touch = kGiB, .changed = 3 * kGiB};
  EXPECT_THAT(findings_of(snapshot_).back().text,
              testing::StartsWith("3 GiB (75%) had changed at the origin. 1 GiB (25%) was read"));
}

TEST_F(FindingsTest, ExcludesAnApplicationWhoseDataIsNotReread) {
  snapshot_.apps = {{.name = "restic", .admitted_bytes = kGiB}};
  EXPECT_EQ(first().title, "'restic' admitted 1 GiB that was never read again.");
  EXPECT_THAT(advised().exclude.at(0).apps, ElementsAre("restic"));

  for (const cache::AppReport& harmless : std::vector<cache::AppReport>{
           {.name = "small", .admitted_bytes = kGiB / 11},
           {.name = "reread", .admitted_bytes = kGiB, .reread_bytes = kGiB / 9},
           {.name = "hitting", .counts = {.hit_bytes = 2 * kGiB}, .admitted_bytes = kGiB},
           {.name = "looping", .admitted_bytes = 3 * kGiB},
           {.name = "", .admitted_bytes = kGiB}}) {
    snapshot_.apps = {harmless};
    EXPECT_TRUE(is_content()) << harmless.name;
  }
}

TEST_F(FindingsTest, SaysWhatMoreSpaceWouldGive) {
  make_cramped();
  EXPECT_EQ(first().title, "970.1 MiB more would lift hits from 50% to 86%.");
  EXPECT_THAT(first().text, HasSubstr("estimate for the 'adaptive' eviction"));
  EXPECT_TRUE(advised().cache.size == config::DiskAmount(config::ByteSize{1995 * kMiB}));

  snapshot_.tenants.push_back({.name = "other", .active = true});
  EXPECT_EQ(advised().tenants.at(0).target_hit_ratio, 0.86);
}

TEST_F(FindingsTest, AsksForNoSpaceOnThinOrOutdoneEstimates) {
  make_cramped();
  tenant_.curve_samples = 49;
  EXPECT_TRUE(is_content());
  tenant_.curve_samples = 50;
  EXPECT_FALSE(is_content());
  tenant_.total.hit_ratio = 0.86;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, PinsWhatIsFetchedRepeatedlyAndFits) {
  tenant_.name = "a: b";
  tenant_.total.misses.capacity = kGiB;
  tenant_.curve = {{0, 1}, {kMiB, 0.1}, {4 * kGiB, 0.1}};  // its other data needs little space
  snapshot_.files = {
      fetched_file("twice", 20 * kMiB, 2),  fetched_file("small", 20 * kMiB, 3),
      fetched_file("tiny", kMiB, 3),        fetched_file("huge", kGiB, 9),
      fetched_file("large", 300 * kMiB, 4), fetched_file("crowded-out", 300 * kMiB, 3)};
  const config::Rule rule = advised().rules.at(0);
  EXPECT_THAT(rule.match.paths, ElementsAre("/large", "/small"));
  EXPECT_TRUE(rule.options.pin);
  EXPECT_EQ(rule.options.tenant, config::tenant_key("a: b"));

  tenant_.total.misses.changed = 2 * kGiB;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, PinsNothingThatSavesLittleOrDisplacesAsMuch) {
  tenant_.total.misses.capacity = kGiB;
  // By the curve, each byte of the cache gives nine bytes of hits.
  snapshot_.files = {fetched_file("a", 10 * kMiB, 15)};
  EXPECT_TRUE(is_content());
  snapshot_.files = {fetched_file("a", 10 * kMiB, 30)};
  EXPECT_NEAR(static_cast<double>(first().bytes), 200 * kMiB, kMiB);
  snapshot_.files = {fetched_file("a", kMiB, 30)};
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, NamesEpochsAndWhatEachUnitOfSpaceAdds) {
  make_epochs();
  EXPECT_THAT(kinds(), ElementsAre("more_space", "misses"));
  EXPECT_EQ(first().title, "About 2 GiB is read in epochs: each 100 MiB more adds 4.9% hits.");
  EXPECT_THAT(first().text, HasSubstr("50% now"));
  EXPECT_EQ(first().pattern, "epochs");
  EXPECT_TRUE(advised().cache.size == config::DiskAmount(config::ByteSize{2171 * kMiB}));

  tenant_.read_in_epochs->data_bytes = 40 * kGiB;
  EXPECT_THAT(first().title, HasSubstr("each GiB more adds 2.5% hits"));
  snapshot_.tenants.push_back({.name = "other", .active = true});
  EXPECT_EQ(advised().tenants.at(0).target_hit_ratio, 0.95);
}

TEST_F(FindingsTest, SaysNothingOfEpochsThatFit) {
  make_epochs();
  tenant_.read_in_epochs->data_bytes = kGiB;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, ForEpochsUnderLruChangesThePolicyAndNeitherPinsNorExcludes) {
  make_epochs();
  snapshot_.eviction = "lru";
  tenant_.total.file_hit_bytes = 0;
  tenant_.total.miss_bytes = 10 * kGiB;
  tenant_.curve = {{0, 1}, {4 * kGiB, 1}};
  for (const char* shard : {"a", "b", "c"})
    snapshot_.files.push_back(fetched_file(shard, 128 * kMiB, 5));
  snapshot_.apps = {{.name = "python", .admitted_bytes = 4 * kGiB}};
  EXPECT_THAT(kinds(), ElementsAre("eviction", "misses"));
  EXPECT_EQ(first().config, "cache:\n  eviction: adaptive\n");
  EXPECT_THAT(first().text, HasSubstr("about 50% of each later epoch"));

  snapshot_.files.push_back(fetched_file("index", 16 * kMiB, 50));
  EXPECT_THAT(kinds(), ElementsAre("eviction", "pin", "misses"));
}

TEST_F(FindingsTest, LeavesOutWhatIsUnderATwentiethOfTheTraffic) {
  tenant_.total.evicted[policy::Usage::kPrefetch] = kGiB;
  snapshot_.apps = {{.name = "restic", .admitted_bytes = kGiB}};
  snapshot_.total.origin_read_bytes = 19 * kGiB;
  EXPECT_THAT(kinds(), ElementsAre("never_reread", "wasted_prefetch", "misses"));
  snapshot_.total.origin_read_bytes = 21 * kGiB;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, WritesBackWhatIsRewrittenOften) {
  snapshot_.files = {{.path = "db", .tenant = "default", .counts = {.written_bytes = 300 * kMiB}}};
  snapshot_.files[0].counts.page_writes = 300;
  snapshot_.files[0].counts.pages_written = 100;
  EXPECT_EQ(first().bytes, 200 * kMiB);
  EXPECT_EQ(advised().rules.at(0).options.write, config::WriteMode::kBack);
  snapshot_.total.origin_written_bytes = 4 * kGiB;  // mostly of other files
  EXPECT_TRUE(is_content());
  snapshot_.total.origin_written_bytes = 0;
  snapshot_.files[0].counts.pages_written = 101;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, TurnsOffPrefetchThatIsEvictedUnread) {
  tenant_.total.resident[policy::Usage::kPrefetch] = kGiB;
  EXPECT_TRUE(is_content());
  tenant_.total.evicted[policy::Usage::kPrefetch] = kGiB;
  EXPECT_EQ(advised().rules.at(0).options.prefetch.mode, config::PrefetchMode::kNone);
  tenant_.name = "db";
  EXPECT_TRUE(advised().rules.empty());
  tenant_.total.evicted[policy::Usage::kPrefetchHit] = kGiB;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, DoublesStagingMemoryWhenManyPagesAreSkipped) {
  snapshot_.total.skipped_promotions = 9000;
  EXPECT_TRUE(is_content());  // none was wanted again
  snapshot_.total.misses.capacity = kGiB;
  snapshot_.total.skipped_promotions = 800;
  EXPECT_TRUE(is_content());
  snapshot_.total.skipped_promotions = 900;
  EXPECT_EQ(advised().cache.staging_memory.bytes, kGiB / 2);
}

TEST_F(FindingsTest, ATargetThatCannotBeMetComesFirstAndTheRestByWorth) {
  tenant_.target_hit_ratio = 0.99;
  tenant_.target = policy::TargetState::kCannotBeMet;
  tenant_.max_iops = 7;
  tenant_.total.evicted[policy::Usage::kPrefetch] = 5 * kGiB;
  snapshot_.apps = {{.name = "restic", .admitted_bytes = 2 * kGiB}};
  EXPECT_THAT(kinds(), ElementsAre("target", "wasted_prefetch", "never_reread", "misses"));
  EXPECT_EQ(advised().tenants.at(0).target_hit_ratio, 0.9);
  EXPECT_EQ(advised().tenants.at(0).max_iops, 7U);

  tenant_.needed_bytes = 3 * kGiB;
  EXPECT_TRUE(advised().cache.size == config::DiskAmount(config::ByteSize{3 * kGiB}));
  EXPECT_THAT(first().text, testing::Not(HasSubstr("LRU")));
  tenant_.curve = {{0, 1}, {2 * kGiB, 0.01}, {4 * kGiB, 0}};
  EXPECT_THAT(first().text, HasSubstr("under 'adaptive' about 2 GiB may do"));
}

}  // namespace
}  // namespace nearfs::tools
