#include <sys/mount.h>

#include "fixture.h"
#include "tests/support/mount_table.h"
#include "tests/support/remote_folder.h"

namespace nearfs::test {
namespace {

class Doctor : public MountTest {
 protected:
  fs::path own(const fs::path& name) const { return home_.path() / name; }
  Outcome examine(const fs::path& origin, const std::string& config = "") {
    write_file(own("config.yaml"),
               config.contains("cache:") ? config : "cache: {dir: cache, min_free: 0%}\n" + config);
    return run_nearfs({"doctor", origin, "--config", own("config.yaml")});
  }
  // With advice on the next line.
  static testing::AssertionResult finds(const Outcome& outcome, const std::string& check,
                                        const std::string& words) {
    const std::string pattern = "problem +" + check + " [^\n]*" + words + "[^\n]*\n +-> [^\n]";
    if (outcome.status == 1 && testing::Value(outcome.out, testing::ContainsRegex(pattern)))
      return testing::AssertionSuccess();
    return testing::AssertionFailure() << outcome;
  }

 private:
  TempDir home_;
};

TEST_F(Doctor, ASoundMachinePassesAndIsLeftAsItWas) {
  seed("file", 1);
  const Outcome outcome = examine(origin().path());
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, AllOf(HasSubstr("a trial mount works"), HasSubstr(" passthrough "),
                                 testing::ContainsRegex("ok +origin .* is on fuse")));
  EXPECT_THAT(names_in(own("")), ElementsAre("config.yaml"));
  EXPECT_FALSE(is_mounted(own("").parent_path()));
}

TEST_F(Doctor, EachFaultOfAnOriginHasItsAdvice) {
  EXPECT_TRUE(finds(examine(own("none")), "origin", "No such file"));
  EXPECT_TRUE(finds(examine(own("")), "origin", "one inside the other"));
  EXPECT_THAT(examine(origin().path()).out, HasSubstr("is empty"));
  origin().hang();
  EXPECT_TRUE(
      finds(examine(origin().path(), "origin_timeout: 200ms"), "origin", "does not answer"));
}

TEST_F(Doctor, ItNamesTheOptionThatStopsAClientFromCaching) {
  for (const char* program : {"sshfs", kSftpServer, "rclone"}) NEARFS_REQUIRE_PROGRAM(program);
  seed("file", 1);
  for (const auto& [client, option] : {std::pair(RemoteClient::kSshfs, "-odir_cache=no"),
                                       std::pair(RemoteClient::kRclone, "--dir-cache-time=1s")}) {
    const RemoteFolder usual(client, real());
    const RemoteFolder tuned(client, real(), {option});
    const auto advises = testing::ContainsRegex("-> .*dir.cache");
    EXPECT_THAT(examine(usual.path()).out, advises);
    EXPECT_THAT(examine(tuned.path()).out, Not(advises));
  }
}

TEST_F(Doctor, ItWarnsOfEachRequestTimeout) {
  NEARFS_REQUIRE_ROOT();
  // Over the settings, for this test's processes alone.
  fs::create_directory(own("fs"));
  ASSERT_EQ(::mount(own("fs").c_str(), "/proc/sys/fs", nullptr, MS_BIND, nullptr), 0);
  write_file(own("fs/fuse/default_request_timeout"), "0\n");
  write_file(own("fs/fuse/max_request_timeout"), "0\n");
  EXPECT_THAT(examine(origin().path()).out, Not(HasSubstr("request_timeout")));
  for (const std::string name : {"default_request_timeout", "max_request_timeout"}) {
    write_file(own("fs/fuse/" + name), "60\n");
    EXPECT_THAT(examine(origin().path()).out, HasSubstr("fs.fuse." + name + " is 60 s"));
  }
  ::umount2("/proc/sys/fs", MNT_DETACH);
}

TEST_F(Doctor, RulesThatADaemonInAPidNamespaceCannotApplyAreWarnedOf) {
  NEARFS_REQUIRE_ROOT();
  const auto warns = HasSubstr("pid namespace");
  for (const std::string key : {"app: rsync", "cgroup: /backup", "name: log"}) {
    mount({.config = "exclude: [{" + key + "}]",
           .launcher = {"unshare", "--pid", "--fork", "--kill-child"}});
    const testing::Matcher<std::string> expected =
        key.starts_with("name") ? testing::Matcher<std::string>(Not(warns)) : warns;
    EXPECT_THAT(nearfs().log(), expected);
    EXPECT_THAT(run_nearfs({"doctor", nearfs().path()}).out, expected);
    EXPECT_THAT(run_nearfs({"explain", view("file")}).out, expected);
    nearfs().unmount();
  }
}

TEST_F(Doctor, EachFaultOfACacheOrAConfigHasItsAdvice) {
  const fs::path folder = origin().path();
  EXPECT_TRUE(finds(examine(own("none"), "cache: {dir: " + folder.string() + "/cache}"), "cache",
                    "no local disk"));
  EXPECT_TRUE(
      finds(examine(folder, "cache: {dir: cache, min_free: 900 PiB}"), "cache", "it needs 8 MiB"));
  EXPECT_TRUE(finds(examine(folder, "cache: {dir: config.yaml/cache}"), "cache", "not a folder"));
  write_file(own("cache/notes"), "");
  EXPECT_TRUE(finds(examine(folder), "cache", "not nearfs's"));
  EXPECT_TRUE(finds(run_nearfs({"doctor", "--cache-dir", own("cache")}), "cache", "not nearfs's"));
  write_file(own("cache/nearfs-cache"), "format 2\norigin /other\n");
  EXPECT_TRUE(finds(examine(folder), "cache", "belongs to /other"));
  write_file(own("bad.yaml"), "revalidat: 1s");
  EXPECT_TRUE(finds(run_nearfs({"doctor", "--config", own("bad.yaml"), "--cache-dir", own("new")}),
                    "config", "bad.yaml:1:1"));
}

TEST_F(Doctor, AFuseDeviceThatIsNoneIsFound) {
  NEARFS_REQUIRE_ROOT();
  write_file(own("plain"), "");
  EXPECT_TRUE(finds(run({"unshare", "-m", "sh", "-ec",
                         R"(mount --bind "$1/plain" /dev/fuse; "$0" doctor --cache-dir "$1/cache")",
                         nearfs_program(), own("")}),
                    "fuse", "is not a device"));
}

TEST_F(Doctor, AMountIsAskedItselfAndADeadOneIsFound) {
  seed("file", 1);
  mount({.cache_keys = "passthrough: false"});
  const Status report(run_checked({nearfs_program(), "doctor", view("file"), "--json"}));
  EXPECT_TRUE(report.flag("ok"));
  EXPECT_EQ(report.text("findings.1.check") + " " + report.text("findings.1.status"),
            "passthrough warning");
  nearfs().crash();
  EXPECT_TRUE(finds(run_nearfs({"doctor", nearfs().path()}), "mount", ""));
}

}  // namespace
}  // namespace nearfs::test
