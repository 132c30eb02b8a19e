#include "fixture.h"

namespace nearfs::test {
namespace {

class ReportTest : public MountTest {
 protected:
  void mount_with_short_epochs(MountOptions options = {}) {
    options.config = "monitoring: {epoch: 100ms}";
    mount(options);
  }

  Status findings() { return Status(run_checked({nearfs_program(), "report", view(), "--json"})); }

  // Waits until the first finding is of that kind, and puts its lines in force.
  void follow_advice(const std::string& kind) {
    ASSERT_TRUE(comes_to_find(kind));
    const fs::path file = temp_.path() / "advised.yaml";
    write_file(file, findings().text("findings.0.config"));
    const Outcome checked = run_nearfs({"check", file});
    ASSERT_EQ(checked.status, 0) << checked;
    EXPECT_EQ(checked.err, "");
    run_checked({nearfs_program(), "reload", view(), "--config", file});
  }

  bool comes_to_find(const std::string& kind) {
    return eventually([&] { return findings().text("findings.0.kind") == kind; });
  }

  Status explained(Command arguments) {
    arguments.insert(arguments.begin(), {nearfs_program(), "explain", "--json"});
    return Status(run_checked(arguments));
  }

  const TempDir temp_;
};

TEST_F(ReportTest, SaysThatAFreshMountHasReadTooLittle) {
  mount();
  EXPECT_THAT(run_nearfs({"report", view()}).out, HasSubstr("Too little has been read"));
}

TEST_F(ReportTest, ItsLinesExcludeTheApplicationThatFloodsTheCache) {
  seed_folder("backup", 40, kMiB);
  mount_with_short_epochs({.size = "128MiB"});
  const fs::path reader = temp_.path() / "b\"a: <i>#up";
  fs::copy_file("/bin/cat", reader);
  for (int i = 0; i < 40; ++i) {
    run_checked({reader, view("backup") / std::to_string(i)});
    nearfs().flush();
  }
  ASSERT_TRUE(comes_to_find("never_reread"));

  const fs::path page = temp_.path() / "report.html";
  EXPECT_THAT(run_nearfs({"report", view(), "--html", page}).out,
              HasSubstr("'b\"a: <i>#up' admit"));
  EXPECT_THAT(read_file(page), HasSubstr("b&#34;a: &#60;i&#62;#up"));

  follow_advice("never_reread");
  EXPECT_TRUE(explained({view("a"), "--app", reader}).flag("excluded"));
}

TEST_F(ReportTest, ItsLinesWriteBackTheFileThatIsRewritten) {
  const std::string name = "d[b]* \"\xff\n";
  seed(name, kPage);
  mount_with_short_epochs();
  {
    const OpenFile file(view(name), O_RDWR);
    for (std::uint64_t i = 0; i < 300; ++i) file.write_at(0, seeded_bytes(kPage, i));
  }
  follow_advice("write_back");
  EXPECT_EQ(explained({view(name)}).text("settings.write"), "back");
}

TEST_F(ReportTest, SaysWhyThePageCannotBeWritten) {
  mount();
  const Outcome outcome = run_nearfs({"report", view(), "--html", temp_.path() / "no/page.html"});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, HasSubstr("No such file or directory"));
}

}  // namespace
}  // namespace nearfs::test
