// nearfs as `cmake --install` leaves it, under a prefix of the test's own.
#pragma once

#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {

class InstalledTest : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    run_checked({"cmake", "--install", NEARFS_BUILD_DIR, "--prefix", installed()});
    fs::create_directory(own("mount"));
  }
  void TearDown() override {
    detach_mounts_under(home_.path());
    for (const fs::path& folder : covered_) ::umount2(folder.c_str(), MNT_DETACH);
    MountTest::TearDown();
  }

  fs::path installed(const fs::path& name = "") const { return own("prefix") / name; }
  fs::path own(const fs::path& name) const { return home_.path() / name; }

  // Within the sandbox's mount namespace.
  void cover(const fs::path& folder, const fs::path& with) {
    ASSERT_EQ(error_of(::mount(with.c_str(), folder.c_str(), nullptr, MS_BIND, nullptr)), 0);
    covered_.push_back(folder);
  }

 private:
  TempDir home_;
  std::vector<fs::path> covered_;
};

// Stands in for syslog, or for systemd.
class Listener {
 public:
  explicit Listener(const fs::path& path) {
    sockaddr_un address{.sun_family = AF_UNIX};
    path.native().copy(address.sun_path, sizeof(address.sun_path) - 1);
    if (::bind(socket_.fd(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0)
      throw_errno("bind");
  }

  // Waits for a message that matches.
  bool hears(const testing::Matcher<std::string>& wanted) const {
    return eventually([&] {
      std::string message(4096, '\0');
      const ssize_t size = ::recv(socket_.fd(), message.data(), message.size(), MSG_DONTWAIT);
      return size > 0 && wanted.Matches(message.substr(0, static_cast<std::size_t>(size)));
    });
  }

 private:
  OpenFile socket_{::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
};

}  // namespace nearfs::test
