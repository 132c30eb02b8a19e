#include "origin_fixture.h"

#include <sstream>

namespace nearfs::test {

void PrintTo(const OriginCase& one, std::ostream* stream) {
  *stream << one.kind << "_" << one.mode;
}

std::vector<OriginCase> origin_cases(const std::vector<std::string>& modes) {
  const char* const chosen = ::secure_getenv("NEARFS_ORIGINS");
  std::istringstream kinds(chosen != nullptr ? chosen : "nfslike smblike sshfs");
  std::vector<OriginCase> cases;
  for (std::string kind; kinds >> kind;) {
    for (const std::string& mode : modes) cases.push_back({kind, mode});
  }
  return cases;
}

void OriginTest::SetUp() {
  NEARFS_REQUIRE_FUSE();
  const std::string& kind = GetParam().kind;
  if (kind == "nfslike" || kind == "smblike") {
    start_origin({.habits = kind == "nfslike" ? kNfsHabits : kSmbHabits});
    return;
  }
  if (is_sshfs()) {
    NEARFS_REQUIRE_PROGRAM("sshfs");
    NEARFS_REQUIRE_PROGRAM(kSftpServer);
  }
  const std::map<std::string, RemoteClient> clients = {{"sshfs", RemoteClient::kSshfs},
                                                       {"nfs3", RemoteClient::kNfs3},
                                                       {"nfs4", RemoteClient::kNfs4},
                                                       {"smb3", RemoteClient::kSmb3}};
  remote_.emplace(clients.at(kind), fs::canonical(real()));
}

void OriginTest::TearDown() {
  if (!IsSkipped() && is_mounted_now()) {
    nearfs().flush();
    EXPECT_EQ(reported("conflict_count"), conflicts_);
    EXPECT_EQ(reported("dirty_files"), 0);
  }
  MountTest::TearDown();
}

void OriginTest::mount_origin(const std::string& delay) {
  mount_over(mounted_at(),
             {.revalidate = kBriefly,
              .config = "destage_delay: " + delay + "\n" + rule("write: " + GetParam().mode)});
}

void OriginTest::let_closes_arrive() {
  if (GetParam().kind == "smb3") std::this_thread::sleep_for(std::chrono::milliseconds(1500));
}

fs::path OriginTest::on_another_host(const fs::path& name) {
  if (GetParam().kind != "smb3") return real(name);
  if (!second_client_)
    second_client_.emplace(RemoteClient::kSmb3, fs::canonical(real()),
                           Command{"-o", "nosharesock"});
  return second_client_->path() / name;
}

void OriginTest::let_times_settle() {
  // Samba waits 2 s after a write, and its client 1 s with a close. A second ends on sshfs.
  if (GetParam().kind == "smb3") std::this_thread::sleep_for(std::chrono::seconds(4));
  if (is_sshfs()) std::this_thread::sleep_for(std::chrono::milliseconds(1400));
  let_revalidate_pass();
}

}  // namespace nearfs::test
