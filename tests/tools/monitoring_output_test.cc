// A snapshot on its way through the control socket, as metrics, and as a page.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include "config/text.h"
#include "snapshots.h"
#include "tests/support/files.h"
#include "tools/control/monitoring_requests.h"
#include "tools/metrics/catalog.h"
#include "tools/metrics/exposition.h"
#include "tools/monitoring/snapshot_forms.h"
#include "tools/page/report_page.h"

namespace nearfs::tools {
namespace {

using testing::HasSubstr;
using testing::Not;

std::string metrics_text_of(const Snapshot& snapshot) {
  Metrics metrics;
  add_snapshot_metrics(metrics, snapshot);
  return metrics_text(metrics);
}

std::string page_of(const Snapshot& snapshot) {
  return report_page(snapshot, findings_of(snapshot));
}

TEST(MonitoringOutputTest, TheLargestAnswersPassThroughTheSocketUnchanged) {
  Snapshot sent = crowded_snapshot(config::kMaxTenants);
  for (TenantSnapshot& tenant : sent.tenants) {
    tenant.curve.resize(129, {UINT64_MAX, 1.0 / 3});
    tenant.read_in_epochs = {.data_bytes = UINT64_MAX, .share_of_reads = 2.0 / 3};
    tenant.history.resize(360, {UINT64_MAX, UINT64_MAX, 1e-5 / 3});
  }
  for (cache::HotFile& file : sent.files) file.path.resize(4096, '\xff');
  const std::string metrics = metrics_text_of(sent);
  ASSERT_GT(metrics.size(), kMaxMessageBytes);

  const test::TempDir temp;
  ControlServer::Options options{.socket = temp.path() / "s", .admits = [](uid_t) { return true; }};
  add_snapshot_handler(options, [&](Detail) { return sent; });
  add_metrics_handler(options, [&] { return std::string(metrics); });
  const auto server = ControlServer::start(options).value();
  ControlClient client = ControlClient::connect(options.socket, ::geteuid()).value();

  const Snapshot received = ask_for_snapshot(client, Detail::kEverything).value();
  EXPECT_TRUE(json_text(received) == json_text(sent));
  EXPECT_EQ(received.files.back().path, sent.files.back().path);
  EXPECT_TRUE(ask_for_metrics(client).value() == metrics);
}

TEST(MonitoringOutputTest, TheDaemonHearsWhichDetailIsWanted) {
  const test::TempDir temp;
  ControlServer::Options options{.socket = temp.path() / "s", .admits = [](uid_t) { return true; }};
  std::atomic<Detail> heard = Detail::kEverything;
  add_snapshot_handler(options, [&](Detail detail) {
    heard = detail;
    return healthy_snapshot();
  });
  const auto server = ControlServer::start(options).value();
  ControlClient client = ControlClient::connect(options.socket, ::geteuid()).value();
  for (const Detail detail : {Detail::kCounts, Detail::kRoughCurves, Detail::kEverything}) {
    ASSERT_TRUE(ask_for_snapshot(client, detail));
    EXPECT_EQ(heard, detail);
  }
}

TEST(MonitoringOutputTest, TheCurvesOfAnEarlierDaemonAreTakenForLrus) {
  Json form = healthy_snapshot();
  EXPECT_THAT(page_of(form.get<Snapshot>()), HasSubstr("for the adaptive eviction"));
  form.erase("eviction");
  form["tenants"][0].erase("read_in_epochs");
  EXPECT_THAT(page_of(form.get<Snapshot>()), HasSubstr("for the lru eviction"));
}

TEST(MonitoringOutputTest, ATenantThatCameLateHasAHistoryOfFullLength) {
  cache::Monitoring monitoring{.tenants = std::vector<cache::TenantReport>(2),
                               .history = {{{1}}, {{2}, {3}}}};
  const Snapshot snapshot = snapshot_of(monitoring, {}, Detail::kEverything);
  EXPECT_EQ(snapshot.tenants.at(1).history.at(0).used_bytes, 0U);
  EXPECT_EQ(snapshot.tenants.at(1).history.at(1).used_bytes, 3U);
  EXPECT_TRUE(snapshot.tenants.at(1).curve.empty());
}

TEST(MonitoringOutputTest, MetricsEscapeLabelsAndNameNoFile) {
  Snapshot snapshot = healthy_snapshot();
  snapshot.apps = {{.name = "a\"\n\xff", .counts = {.opens = 3}}};
  snapshot.files = {{.path = "secret"}};
  const std::string text = metrics_text_of(snapshot);
  EXPECT_THAT(text, HasSubstr(R"(nearfs_app_opens_total{app="a\"\\x0a\\xff"} 3)"));
  EXPECT_THAT(text, HasSubstr("# TYPE nearfs_app_opens_total counter"));
  EXPECT_THAT(text, HasSubstr(R"({tenant="default",result="hit",quantile="0.99"} 0.25)"));
  EXPECT_THAT(text, Not(HasSubstr("secret")));
  EXPECT_THAT(text, Not(HasSubstr("target")));
}

TEST(MonitoringOutputTest, ThePageKeepsNamesAsTextAndLoadsNothing) {
  const std::string page = page_of(crowded_snapshot(2));
  EXPECT_THAT(page, HasSubstr(R"(&#60;b a=&#34;&#39;&#38;&#62;\x1b[2J\x0a\x5c日本\xff1)"));
  EXPECT_EQ(config::as_utf8(page), page);
  for (const char* part : {"<b ", "<script", "src=", "href=", "url("}) {
    EXPECT_THAT(page, Not(HasSubstr(part)));
  }
}

TEST(MonitoringOutputTest, ThePageOfAnUnusedCacheHasNoEmptyCharts) {
  const std::string page = page_of({.tenants = {{.name = "default"}}});
  EXPECT_THAT(page, HasSubstr("Nothing yet."));
  EXPECT_THAT(page, Not(HasSubstr("<svg")));
}

}  // namespace
}  // namespace nearfs::tools
