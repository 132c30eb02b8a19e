#include "users_fixture.h"

#include <sstream>

namespace nearfs::test {

void UsersTest::SetUp() {
  NEARFS_REQUIRE_FUSE();
  NEARFS_REQUIRE_ROOT();
  for (const char* program : {"setpriv", "setfacl"}) NEARFS_REQUIRE_PROGRAM(program);
}

void UsersTest::share(const fs::path& folder, MountOptions options) {
  options.arguments = {"-o", "allow_other"};
  mount_over(folder, options);
}

Outcome UsersTest::as(User user, const std::string& script) {
  const std::string id = std::to_string(user.id);
  return run({"setpriv", "--reuid=" + id, "--regid=" + id,
              "--groups=" + std::to_string(user.other_group), "env", "LC_ALL=C", "sh", "-ec",
              "umask 022; env --chdir=\"$0\" sh -ec \"$1\"", nearfs().path(), script});
}

testing::AssertionResult UsersTest::may(User user, const std::string& script) {
  const Outcome outcome = as(user, script);
  if (outcome.status == 0) return testing::AssertionSuccess();
  return testing::AssertionFailure() << outcome;
}

testing::AssertionResult UsersTest::is_denied(User user, const std::string& script) {
  const Outcome outcome = as(user, script);
  if (outcome.status != 0 &&
      (outcome.err.contains("Permission denied") || outcome.err.contains("not permitted"))) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << outcome;
}

std::string UsersTest::behind(const std::string& script) {
  return run_checked({"sh", "-ec", "umask 022; cd \"$0\"\n" + script, real()});
}

std::string UsersTest::owner_and_mode(const fs::path& name) {
  const auto describe = [](const struct stat& status) {
    std::ostringstream text;
    text << status.st_uid << ':' << status.st_gid << ' ' << std::oct << (status.st_mode & ALLPERMS);
    return text.str();
  };
  std::string shown = describe(status_of(view(name)));
  EXPECT_EQ(shown, describe(status_of(real(name)))) << name;
  return shown;
}

}  // namespace nearfs::test
