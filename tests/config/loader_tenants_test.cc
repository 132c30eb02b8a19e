// The keys `tenants`, `tenant` and `monitoring`.
#include "loader_fixture.h"

namespace nearfs::config {
namespace {

TEST_F(Loader, ReadsTenants) {
  const std::vector<Tenant> tenants = accepted(R"(tenants:
  db: {shares: 3000, target_hit_ratio: 0.95, max_iops: 500}
  web: {target_hit_ratio: 80 %}
  default:)")
                                          .tenants;
  ASSERT_EQ(tenants.size(), 3U);
  EXPECT_EQ(tenants[0].name, "db");
  EXPECT_EQ(tenants[0].shares, 3000U);
  EXPECT_EQ(tenants[0].target_hit_ratio, 0.95);
  EXPECT_EQ(tenants[0].max_iops, 500U);
  EXPECT_EQ(tenants[1].target_hit_ratio, 0.8);
  EXPECT_EQ(tenants[2].shares, 1000U);
  EXPECT_FALSE(tenants[2].target_hit_ratio || tenants[2].max_iops);
}

TEST_F(Loader, RefusesBadTenants) {
  expect_refused({{"tenants: [db]", "expected a name for each"},
                  {"tenants: {db: 3000}", "expected 'key: value' pairs"},
                  {"tenants: {db: {share: 1}}", "did you mean 'shares'"},
                  {"tenants: {db: {shares: 0}}", "from 1 to 1000000"},
                  {"tenants: {db: {max_iops: 0}}", "leave the key out"},
                  {"tenants: {db: {target_hit_ratio: 95}}", "0.95 or 95%"},
                  {"tenants: {db: {target_hit_ratio: 0%}}", "above 0"},
                  {"tenants: {db: {target_hit_ratio: nan}}", "not a ratio"},
                  {"tenants: {a: ~, '': ~}", "1:17: tenants: bad tenant name"},
                  {"tenants: {$USER: ~}", "not expanded"},
                  {R"(rules: [{tenant: "a\eb"}])", "control character"},
                  {"rules: [{tenant: " + std::string(65, 'a') + "}]", "limit of 64"},
                  {"tenants: {costarring: ~}\nrules: [{tenant: liquid}]", "the same hash"}});
}

TEST_F(Loader, AddsTheTenantsThatOnlyRulesName) {
  const Config config = accepted(
      "rules: [{tenant: db}, {tenant: ci}, {tenant: ci}, {tenant: default}]\n"
      "tenants: {db: {shares: 5}}");
  ASSERT_EQ(config.tenants.size(), 2U);
  EXPECT_EQ(config.tenants[0].shares, 5U);
  EXPECT_EQ(config.tenants[1].name, "ci");
  EXPECT_EQ(config.rules[1].options.tenant, tenant_key("ci"));
  EXPECT_EQ(config.rules[3].options.tenant, TenantKey{});
}

TEST_F(Loader, LimitsTheNumberOfTenantsWithTheDefault) {
  std::string text = "tenants:\n";
  for (std::size_t i = 1; i < kMaxTenants; ++i) text += "  t" + std::to_string(i) + ":\n";
  EXPECT_EQ(accepted(text + "  default:").tenants.size(), kMaxTenants);
  expect_refused({{text + "  more:", "257:3: tenants: more tenants than the limit of 256"},
                  {text + "rules: [{tenant: more}]", "tenant: more tenants"}});
}

TEST_F(Loader, WarnsOfATenantThatLooksLikeASlip) {
  const auto warned_of = [&](const std::string& name) {
    return warnings("tenants: {database: ~, db: ~, team1: ~}\nrules: [{tenant: " + name + "}]");
  };
  EXPECT_THAT(warned_of("databse"),
              testing::ElementsAre("2:18: the tenant 'databse' is not in 'tenants', and so gets "
                                   "the defaults; did you mean 'database'?"));
  for (const char* slip : {"DB", "bd", "defualt", "taem1"}) {
    EXPECT_EQ(warned_of(slip).size(), 1U) << slip;
  }
  for (const char* meant : {"db", "default", "ci", "dl", "team2", "db-logs", "~"}) {
    EXPECT_THAT(warned_of(meant), testing::IsEmpty()) << meant;
  }
}

TEST_F(Loader, ReadsMonitoring) {
  const auto listen = [&](const std::string& value) {
    return accepted("monitoring: {listen: " + value + "}").monitoring.listen;
  };
  EXPECT_EQ(listen("~"), std::nullopt);
  EXPECT_EQ(listen("off"), std::nullopt);
  EXPECT_EQ(listen("9478"), "127.0.0.1:9478");
  EXPECT_EQ(listen("localhost:80"), "127.0.0.1:80");
  EXPECT_EQ(listen("0.0.0.0:9478"), "0.0.0.0:9478");
  EXPECT_EQ(accepted("monitoring: {epoch: 1m}").monitoring.epoch, std::chrono::minutes(1));
  expect_refused({{"monitoring: {listen: on}", "give PORT, ADDRESS:PORT or off"},
                  {"monitoring: {listen: 65536}", "no port"},
                  {"monitoring: {listen: '[::1]:80'}", "not an IPv4 address"},
                  {"monitoring: {listen: 'nas:80'}", "not an IPv4 address"},
                  {"monitoring: {epoch: 99ms}", "from 100ms to 1h"},
                  {"monitoring: {epoch: never}", "from 100ms to 1h"}});
}

}  // namespace
}  // namespace nearfs::config
