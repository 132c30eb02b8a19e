// Tests that are written once, and run over every kind of origin with its default mount options, in
// `through`, `back` and `deferred`. What is done to real() is done at the server, as by another
// host.
//
// $NEARFS_ORIGINS lists the kinds, with spaces between them. Without it they are those that need no
// server: sshfs, and the slow origin with the habits of NFS and of SMB. `tools/run-tests --guest`
// has nfs3, nfs4 and smb3.
//
// It also has export_nfs3, export_nfs4 and export_smb3. There the origin is a local folder, and
// view() leads through that client to a server that exports the nearfs mount. To tell a fault of
// nearfs from a habit of the client, run control_nfs3 and so on: their server exports the origin
// itself, so only what a test expects of view() and real() means anything.
#pragma once

#include "fixture.h"
#include "tests/support/exported_folder.h"
#include "tests/support/remote_folder.h"

namespace nearfs::test {

struct OriginCase {
  std::string kind;
  std::string mode;
};

void PrintTo(const OriginCase& one, std::ostream* stream);
std::vector<OriginCase> origin_cases(const std::vector<std::string>& modes);

class OriginTest : public MountTest, public testing::WithParamInterface<OriginCase> {
 protected:
  void SetUp() override;
  // Unless the test expects some, it fails if there has been a conflict.
  void TearDown() override;

  // With `revalidate` at kBriefly. Only a flush sends what waits, unless `delay` is given.
  void mount_origin(const std::string& delay = "1h");
  void mount_origin_with(const MountOptions& options);
  // These two end any export meanwhile.
  void remount();
  void crash_and_mount();
  fs::path view_root() override { return export_ ? export_->path() : nearfs().path(); }
  // A name on the origin's own mount, without nearfs.
  fs::path bare(const fs::path& name = ".") { return mounted_at() / name; }
  // Long enough for a server to give a file its last mtime.
  void let_times_settle();
  // Until view() must show what has been done to real().
  void let_changes_show();
  // While a file is open over SMB, the server hides much of what its own programs do to it, as
  // docs/origins.md says. So wait for the client's close, or else come through a second client.
  static void let_closes_arrive();
  fs::path on_another_host(const fs::path& name);

  static bool is_smb() { return GetParam().kind.starts_with("smb"); }
  static bool is_sshfs() { return GetParam().kind == "sshfs"; }
  static bool is_exported() { return GetParam().kind.contains('_'); }
  static bool is_exported_to(const std::string& client) {
    return GetParam().kind.ends_with("_" + client);
  }
  void expect_conflicts(std::uint64_t count) { conflicts_ = count; }

 private:
  fs::path mounted_at();
  void unexport();

  std::optional<RemoteFolder> remote_;
  std::optional<RemoteFolder> second_client_;
  std::optional<ExportedFolder> export_;
  std::uint64_t conflicts_ = 0;
};

#define NEARFS_OVER_ORIGINS(suite, ...)                                             \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::ValuesIn(origin_cases({__VA_ARGS__})), \
                           testing::PrintToStringParamName())

}  // namespace nearfs::test
