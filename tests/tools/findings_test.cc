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
  EXPECT_EQ(first().title, "1 GiB more would lift hits from 50% to 88%.");
  EXPECT_THAT(first().text, HasSubstr("estimate for LRU"));
  EXPECT_TRUE(advised().cache.size == config::DiskAmount(config::ByteSize{2 * kGiB}));

  snapshot_.tenants.push_back({.name = "other", .active = true});
  EXPECT_EQ(advised().tenants.at(0).target_hit_ratio, 0.88);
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
  const auto file = [&](const char* path, std::uint64_t size, std::uint64_t fetches) {
    return cache::HotFile{.path = path,
                          .tenant = tenant_.name,
                          .size = size,
                          .counts = {.miss_bytes = size * fetches}};
  };
  snapshot_.files = {file("twice", kMiB, 2), file("small", kMiB, 3), file("huge", kGiB, 9),
                     file("large", 300 * kMiB, 4), file("crowded-out", 300 * kMiB, 3)};
  const config::Rule rule = advised().rules.at(0);
  EXPECT_THAT(rule.match.paths, ElementsAre("/large", "/small"));
  EXPECT_TRUE(rule.options.pin);
  EXPECT_EQ(rule.options.tenant, config::tenant_key("a: b"));

  tenant_.total.misses.changed = 2 * kGiB;
  EXPECT_TRUE(is_content());
}

TEST_F(FindingsTest, WritesBackWhatIsRewrittenOften) {
  snapshot_.files = {{.path = "db", .tenant = "default", .counts = {.written_bytes = 3 * kMiB}}};
  snapshot_.files[0].counts.page_writes = 300;
  snapshot_.files[0].counts.pages_written = 100;
  EXPECT_EQ(first().bytes, 2 * kMiB);
  EXPECT_EQ(advised().rules.at(0).options.write, config::WriteMode::kBack);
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
}

}  // namespace
}  // namespace nearfs::tools
