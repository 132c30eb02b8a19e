// Write-back over the kind of origin that the parameter names: "mirror", "coarse" (the same, with
// whole seconds and invented inodes), "local", "sshfs" or "rclone". Each has a file "old".
#pragma once

#include "tests/support/remote_folder.h"
#include "write_back_fixture.h"

namespace nearfs::test {

class EveryOriginTest : public WriteBackTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    const bool is_sshfs = GetParam() == "sshfs";
    const bool is_coarse = GetParam() == "coarse";
    start_origin({.whole_seconds = is_coarse, .invented_inodes = is_coarse});
    old_ = seed("old", 4 * kPage);
    if (!is_sshfs && GetParam() != "rclone") return;
    NEARFS_REQUIRE_PROGRAM(GetParam());
    if (is_sshfs) NEARFS_REQUIRE_PROGRAM(kSftpServer);
    remote_.emplace(is_sshfs ? RemoteClient::kSshfs : RemoteClient::kRclone, real());
  }

  void TearDown() override {
    if (!IsSkipped() && nearfs().running()) {
      EXPECT_EQ(command("flush").err, "");
      expect_nothing_dirty_or_in_conflict();
    }
    WriteBackTest::TearDown();
  }

  void mount_with(const std::string& delay = kHeld, const std::string& cache_keys = "") {
    const fs::path own = GetParam() == "local" ? real() : origin().path();
    mount_over(remote_ ? remote_->path() : own,
               {.revalidate = kBriefly, .cache_keys = cache_keys, .config = delay + kBack});
  }
  std::string& old() { return old_; }

 private:
  std::optional<RemoteFolder> remote_;
  std::string old_;
};

}  // namespace nearfs::test
