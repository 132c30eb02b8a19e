// The package, and what is installed for people to read and type.
#include "installed_fixture.h"

namespace nearfs::test {
namespace {

using Installed = InstalledTest;

TEST_F(Installed, ThePackagePassesLintianAndMountsFromWhereItIsUnpacked) {
  NEARFS_REQUIRE_PROGRAM("lintian");
  constexpr std::chrono::seconds kPackagePatience{100};
  run_checked(
      {"cpack", "-G", "DEB", "--config", std::string(NEARFS_BUILD_DIR) + "/CPackConfig.cmake", "-B",
       own("out"), "-D", "CPACK_DEBIAN_FILE_NAME=nearfs.deb"},
      kPackagePatience);
  const Outcome judged =
      run({"lintian", "--fail-on", "error,warning", own("out/nearfs.deb")}, kPackagePatience);
  EXPECT_EQ(judged.status, 0) << judged;
  EXPECT_THAT(
      run_checked({"dpkg-deb", "-f", own("out/nearfs.deb"), "Depends"}),
      AllOf(testing::StartsWith("fuse3, "), HasSubstr("librocksdb"), HasSubstr("libmemcached")));

  run_checked({"dpkg-deb", "-x", own("out/nearfs.deb"), own("root")});
  const std::string bytes = seed("file", 100);
  run_checked({own("root/usr/sbin/mount.nearfs"), origin().path(), own("mount"), "-o",
               "cache_dir=" + own("cache").string()});
  EXPECT_TRUE(holds(own("mount/file"), bytes));
  run_checked({own("root/usr/sbin/umount.nearfs"), own("mount")});
  EXPECT_THAT(read_file(own("root/usr/lib/systemd/system/nearfs@.service")),
              HasSubstr("ExecStart=\"/usr/bin/nearfs\""));
}

TEST_F(Installed, TheManualPagesRenderWithTheirTables) {
  NEARFS_REQUIRE_PROGRAM("man");
  for (const auto& [page, words] :
       {std::pair("nearfs", "--cache-dir DIR\n"), std::pair("nearfs.yaml", "cache.min_free\n"),
        std::pair("umount.fuse.nearfs", "umount -f /data\n")}) {
    const Outcome shown =
        run({"env", "LC_ALL=C", "man", "--warnings", "-M", installed("share/man"), page});
    EXPECT_THAT(shown.out,
                AllOf(HasSubstr(words), Not(HasSubstr("| --- |")), Not(HasSubstr(".md"))))
        << page;
    EXPECT_EQ(shown.err, "") << page;
  }
}

TEST_F(Installed, BashCompletesCommandsOptionsAndValues) {
  write_file(own("with space.yaml"), "");
  const auto offers = [&](Command words) {
    words.insert(
        words.begin(),
        {"bash", "-c",
         R"(. "$0"; COMP_WORDS=(nearfs "$@"); COMP_CWORD=$#; _nearfs; printf '%s|' "${COMPREPLY[@]}")",
         installed("share/bash-completion/completions/nearfs")});
    return run_checked(words);
  };
  EXPECT_EQ(offers({"un"}), "unmount|unpin|");
  EXPECT_EQ(offers({"mount", "--ca"}), "--cache-dir|");
  EXPECT_EQ(offers({"mount", "--log-level", "w"}), "warning|");
  EXPECT_EQ(offers({"check", own("wi")}), own("with space.yaml").string() + "|");
  EXPECT_EQ(offers({"mount", "--cache-dir", own("wi")}), "|");
}

TEST_F(Installed, ZshCompletesCommandsOptionsAndValues) {
  NEARFS_REQUIRE_PROGRAM("zsh");
  // Completion runs only in a shell that has a terminal.
  const std::string script = R"(zmodload zsh/zpty; zpty z 'zsh -f'
zpty -w z "fpath=($1 \$fpath); autoload compinit; compinit -uD; nearfs() { print -r RAN:\$*:END }"
zpty -w z $'nearfs mou\t--cache-d\tx --log-l\tw\t'
zpty -r z seen '*RAN:m*:END*'; print -r $seen)";
  EXPECT_THAT(run_checked({"env", "TERM=xterm", "zsh", "-fc", script, "zsh",
                           installed("share/zsh/site-functions")}),
              HasSubstr("RAN:mount --cache-dir x --log-level warning:END"));
}

}  // namespace
}  // namespace nearfs::test
