// The ways round the mount's permissions: the cache folder and the control socket.

#include <sys/fsuid.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include "users_fixture.h"

namespace nearfs::test {
namespace {

class Privacy : public UsersTest {
 protected:
  void share_a_secret() {
    seed("closed/secret", kPage);
    behind("chmod 755 .; chmod 700 closed");
    share(real());
    warm("closed/secret");
  }

  // The thread keeps root's access to files, so that it gets past the private runtime folder and
  // meets the daemon's own check of its peer.
  OpenFile connect_as(uid_t user) {
    sockaddr_un address{.sun_family = AF_UNIX};
    nearfs().control_socket().native().copy(address.sun_path, sizeof address.sun_path - 1);
    OpenFile socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    in_background([&] {
      // The C library's seteuid() would change every thread.
      if (::syscall(SYS_setresuid, -1, user, -1) != 0) throw_errno("setresuid");
      ::setfsuid(0);
      if (::connect(socket.fd(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
        throw_errno("connect");
      }
    }).get();
    ucred peer{};
    socklen_t size = sizeof peer;
    ::getsockopt(socket.fd(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
    if (peer.pid != nearfs().pid()) throw std::runtime_error("that is not this test's daemon");
    return socket;
  }

  // The first line of the answer that says anything.
  static std::string ask(const OpenFile& socket, const std::string& request) {
    const std::string line = request + '\n';
    ::send(socket.fd(), line.data(), line.size(), MSG_NOSIGNAL);
    std::string answer;
    do {
      answer.clear();
      for (char byte = 0; ::read(socket.fd(), &byte, 1) == 1 && byte != '\n';) answer += byte;
    } while (answer == R"({"progress":[]})");
    return answer;
  }

  void expect_nothing_changed() {
    const Status file = report_of("ls", "closed/secret");
    EXPECT_EQ(file.number("0.cached_bytes"), kPage);
    EXPECT_FALSE(file.flag("0.pinned"));
  }
};

TEST_F(Privacy, TheCacheFolderIsClosedEvenIfItWasLoosened) {
  share_a_secret();
  const fs::path cache = nearfs().cache_dir();
  EXPECT_EQ(fs::status(cache).permissions(), fs::perms::owner_all);
  nearfs().unmount();
  run_checked({"chmod", "-R", "a+rwX", cache});
  nearfs().mount();
  EXPECT_EQ(fs::status(cache).permissions(), fs::perms::owner_all);
  EXPECT_TRUE(is_denied(kAlice, "ls '" + (cache / "files").string() + "'"));
}

TEST_F(Privacy, AnotherUsersCommandsAreRefused) {
  share_a_secret();
  // The build tree may be closed to other users.
  const TempDir programs;
  programs.let_others_enter();
  const std::string program = programs.path() / "nearfs";
  fs::copy_file(nearfs_program(), program);
  for (const char* command : {"evict", "pin", "warm", "reload", "scrub", "ls -R", "unmount"}) {
    const Outcome outcome = as(kAlice, "'" + program + "' " + command + " .");
    EXPECT_EQ(outcome.status, 1) << command << ": " << outcome;
    EXPECT_THAT(outcome.out + outcome.err, testing::Not(HasSubstr("secret")));
  }
  expect_nothing_changed();
}

TEST_F(Privacy, TheSocketChecksItsPeer) {
  share_a_secret();
  const std::string list = R"({"command": "ls", "path": "closed", "recursive": true})";
  ASSERT_THAT(ask(connect_as(0), list), HasSubstr("secret"));
  for (const std::string& request : std::vector<std::string>{
           list, R"({"command": "evict", "paths": ["closed"], "more": false})",
           R"({"command": "pin", "paths": ["closed"], "more": false})",
           R"({"command": "reload", "file": ""})", R"({"command": "scrub"})"}) {
    EXPECT_THAT(ask(connect_as(kAlice.id), request),
                testing::AllOf(testing::StartsWith(R"({"error")"), HasSubstr("another user")));
  }
  expect_nothing_changed();
}

TEST_F(Privacy, AMalformedMessageGetsAnErrorAndNothingElse) {
  share_a_secret();
  const OpenFile socket = connect_as(0);
  for (const std::string& request : std::vector<std::string>{
           "evict", "{", "[]", "null", "{}", std::string("\xff\0\xfe", 3), R"({"command": 7})",
           R"({"command": "unheard-of"})", R"({"command": "evict"})",
           R"({"command": "evict", "paths": "closed"})", R"({"command": "pin", "paths": [7]})",
           R"({"command": "ls", "path": {"$bytes": "x"}, "recursive": true})",
           R"({"command": "ls", "path": "..", "recursive": false})",
           R"({"command": "ls", "path": "closed/../..", "recursive": false})",
           std::string(100'000, '[') + std::string(100'000, ']'), std::string(2 * kMiB, 'x')}) {
    EXPECT_THAT(ask(socket, request), testing::StartsWith(R"({"error")")) << request.substr(0, 80);
  }
  EXPECT_THAT(ask(socket, R"({"command": "ping"})"), testing::StartsWith(R"({"result")"));
  expect_nothing_changed();
}

}  // namespace
}  // namespace nearfs::test
