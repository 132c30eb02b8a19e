#include "fixture.h"
#include "tests/support/loopback.h"

namespace nearfs::test {
namespace {

using MetricsTest = MountTest;

TEST_F(MetricsTest, PromtoolAcceptsThemWithAwkwardNames) {
  NEARFS_REQUIRE_PROGRAM("promtool");
  seed("private-name", kMiB);
  mount({.config = R"(monitoring: {epoch: 100ms}
tenants: {'a"b\é': {target_hit_ratio: 90%, max_iops: 9000}}
rules: [{tenant: 'a"b\é'}])"});
  const TempDir temp;
  const fs::path reader = temp.path() / "c\"\xff\nt";
  fs::copy_file("/bin/cat", reader);
  run_checked({reader, view("private-name")});

  std::string text;
  ASSERT_TRUE(eventually([&] {
    text = run_checked({nearfs_program(), "metrics", view()});
    return text.contains("nearfs_tenant_estimated_hit_ratio{");
  }));
  EXPECT_THAT(text, HasSubstr(R"(nearfs_app_opens_total{app="c\"\\xff\\x0at"} 1)"));
  EXPECT_THAT(text, HasSubstr(R"(nearfs_tenant_max_iops{tenant="a\"b\\x5cé"} 9000)"));
  EXPECT_THAT(text, testing::Not(HasSubstr("private-name")));

  write_file(temp.path() / "metrics", text);
  const OpenFile input(temp.path() / "metrics", O_RDONLY);
  const Outcome checked = Process({"promtool", "check", "metrics"}, &input).wait();
  EXPECT_EQ(checked.status, 0) << checked;
}

TEST_F(MetricsTest, TheListenerServesThemOnLoopbackAcrossARemount) {
  NEARFS_REQUIRE_PROGRAM("curl");
  const std::string port = HeldPort().number();
  mount({.config = "monitoring: {listen: " + port + "}"});
  const auto get = [&](const std::string& path) {
    return run({"curl", "-sSf", "--noproxy", "*", "http://127.0.0.1:" + port + path});
  };
  EXPECT_THAT(nearfs().log(), HasSubstr("http://127.0.0.1:" + port));
  EXPECT_THAT(get("/metrics").out, HasSubstr("\nnearfs_capacity_bytes 268435456\n"));
  EXPECT_THAT(get("/").err, HasSubstr("404"));
  nearfs().remount();
  EXPECT_THAT(get("/metrics").out, HasSubstr("nearfs_origin_online{mountpoint="));
}

TEST_F(MetricsTest, APortThatIsTakenFailsTheMount) {
  const HeldPort taken;
  EXPECT_THAT([&] { mount({.config = "monitoring: {listen: " + taken.number() + "}"}); },
              testing::ThrowsMessage<std::exception>(HasSubstr(
                  taken.number() + ": Address already in use; change monitoring.listen")));
}

}  // namespace
}  // namespace nearfs::test
