// The units, their generator, and the daemon's side of what they ask for.
#include <csignal>

#include "installed_fixture.h"

namespace nearfs::test {
namespace {

class Service : public InstalledTest {
 protected:
  fs::path config() const { return own("config/nearfs/lab.yaml"); }
  void write_config(const std::string& more) {
    write_file(config(), "mounts: {origin: " + origin().path().string() +
                             ", mountpoint: " + own("mount").string() +
                             "}\ncache: {min_free: 0%, dir: " + own("cache").string() +
                             "}\ndestage_delay: 1h\n" + more);
  }
  // A command of the installed unit, for a shell, with its specifiers filled in.
  std::string command_of(const std::string& key) {
    return "exec " +
           run_checked({"sed", "-n",
                        "s|%E|" + own("config").string() + "|; s|%i|lab|; s|^" + key + "=||p",
                        installed("lib/systemd/system/nearfs@.service")});
  }
};

TEST_F(Service, SystemdAcceptsBothUnits) {
  NEARFS_REQUIRE_PROGRAM("systemd-analyze");
  for (const std::string scope : {"system", "user"}) {
    const Outcome verified =
        run({"env", "MANPATH=" + installed("share/man").string(),
             "XDG_RUNTIME_DIR=" + own("").string(), "systemd-analyze", "--" + scope, "verify",
             installed("lib/systemd/" + scope + "/nearfs@.service")});
    EXPECT_EQ(verified.status, 0) << verified;
    EXPECT_THAT(verified.out + verified.err, Not(HasSubstr("nearfs")));
  }
}

TEST_F(Service, ItSignalsReadinessReloadsAndDrainsOnStop) {
  write_config("");
  const Listener systemd(own("notify"));
  Process daemon(
      {"env", "NOTIFY_SOCKET=" + own("notify").string(), "sh", "-c",
       "export JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2); " + command_of("ExecStart")});
  ASSERT_TRUE(systemd.hears("READY=1")) << daemon.errors_so_far();
  EXPECT_TRUE(is_mounted(own("mount")));

  write_config(rule("write: sideways"));
  EXPECT_EQ(run({"sh", "-c", command_of("ExecReload")}).status, 2);
  write_config(rule("write: back"));
  run_checked({"sh", "-c", command_of("ExecReload")});
  write_file(own("mount/new"), "written");
  EXPECT_EQ(fs::file_size(real("new")), 0);

  daemon.signal(SIGTERM);
  EXPECT_TRUE(systemd.hears(HasSubstr("STOPPING=1")));
  const Outcome ended = daemon.wait();
  EXPECT_EQ(ended.status, 0);
  EXPECT_THAT(ended.err, AllOf(HasSubstr("<6>mounted "), HasSubstr("\n<3>")));
  EXPECT_TRUE(holds(real("new"), "written"));
  EXPECT_FALSE(is_mounted(own("mount")));
}

TEST_F(Service, TheGeneratorOrdersItAfterTheMountsThatItNeeds) {
  NEARFS_REQUIRE_PROGRAM("systemd-escape");
  const std::string origin = "/mnt/.my nas-1/\xc3\xa9";
  write_file(config(), "mounts: {origin: '" + origin +
                           "/', mountpoint: /srv/data}\ncache: {dir: '/my 5% ssd'}\n" +
                           "exclude: {user: nobody-knows-this-one-yet}");
  write_file(own("config/nearfs/for-fstab.yaml"), "revalidate: 1s");
  fs::create_directory(own("out"));
  run_checked({"env", "SYSTEMD_SCOPE=user", "XDG_CONFIG_HOME=" + own("config").string(),
               installed("lib/systemd/user-generators/nearfs-generator"), own("out")});
  const std::string units =
      run_checked({"systemd-escape", "--path", "--suffix=mount", "/mnt/.my nas-1", origin, "/mnt"});
  std::string list = read_file(own("out/nearfs@lab.service.d/mounts.conf"));
  const auto words_after = [&](const std::string& key) {
    const std::size_t begin = list.find(key) + key.size();
    return run_checked({"sh", "-c", R"(printf '%s\n' $0 | sort)",
                        list.substr(begin, list.find('\n', begin) - begin)});
  };
  list += "Expected=" + units;
  EXPECT_EQ(words_after("After="), words_after("Expected="));
  EXPECT_EQ(words_after("Wants="), words_after("Expected="));
  EXPECT_THAT(list, HasSubstr("\nRequiresMountsFor= \"/my 5%% ssd\" \"/srv\"\n"));
  EXPECT_THAT(names_in(own("out")), ElementsAre("nearfs@lab.service.d"));
}

TEST_F(Service, ALogFileIsRotatedAtItsSize) {
  mount({.arguments = {"--log-file", own("log"), "--log-size", "1KiB"}});
  for (int i = 0; i < 40; ++i) run_checked({nearfs_program(), "reload", view()});
  for (const char* name : {"log", "log.1"}) EXPECT_LE(fs::file_size(own(name)), kKiB);
  EXPECT_FALSE(fs::exists(own("log.2")));
}

}  // namespace
}  // namespace nearfs::test
