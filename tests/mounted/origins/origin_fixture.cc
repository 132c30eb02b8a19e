#include "origin_fixture.h"

#include <sstream>

namespace nearfs::test {
namespace {

RemoteClient client_of(const std::string& kind) {
  const std::map<std::string, RemoteClient> clients = {{"sshfs", RemoteClient::kSshfs},
                                                       {"nfs3", RemoteClient::kNfs3},
                                                       {"nfs4", RemoteClient::kNfs4},
                                                       {"smb3", RemoteClient::kSmb3}};
  return clients.at(kind.substr(kind.find('_') + 1));
}

}  // namespace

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
  if (!is_exported()) remote_.emplace(client_of(kind), fs::canonical(real()));
}

void OriginTest::TearDown() {
  unexport();
  if (!IsSkipped() && is_mounted_now()) {
    nearfs().flush();
    EXPECT_EQ(reported("conflict_count"), conflicts_);
    EXPECT_EQ(reported("dirty_files"), 0);
  }
  MountTest::TearDown();
}

void OriginTest::mount_origin(const std::string& delay) {
  mount_origin_with(
      {.revalidate = kBriefly,
       .config = "destage_delay: " + delay + "\n" + rule("write: " + GetParam().mode)});
}

void OriginTest::mount_origin_with(const MountOptions& options) {
  mount_over(mounted_at(), options);
  if (!is_exported()) return;
  export_.emplace(client_of(GetParam().kind),
                  GetParam().kind.starts_with("control") ? mounted_at() : nearfs().path());
}

void OriginTest::remount() {
  unexport();
  nearfs().remount();
  if (export_) export_->offer();
}

void OriginTest::crash_and_mount() {
  unexport();
  nearfs().crash();
  nearfs().mount();
  if (export_) export_->offer();
}

fs::path OriginTest::mounted_at() {
  if (is_exported()) return fs::canonical(real());
  return remote_ ? remote_->path() : origin().path();
}

void OriginTest::unexport() {
  if (export_) export_->withdraw();
}

void OriginTest::let_changes_show() {
  let_revalidate_pass();
  if (!is_exported()) return;
  if (is_exported_to("smb3")) {
    // The client trusts attributes for a second.
    std::this_thread::sleep_for(std::chrono::seconds(1));
    return;
  }
  // The client trusts a folder's names for 30 s or more, unless the folder is opened.
  error_from([&] { OpenFile(view(), O_RDONLY); });
  for (const auto& entry : fs::recursive_directory_iterator(real())) {
    if (entry.is_directory())
      error_from([&] { OpenFile(view(entry.path().lexically_relative(real())), O_RDONLY); });
  }
}

void OriginTest::let_closes_arrive() {
  if (GetParam().kind.ends_with("smb3"))
    std::this_thread::sleep_for(std::chrono::milliseconds(1500));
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
  let_changes_show();
}

}  // namespace nearfs::test
