// Tests that are written once, and run over every kind of origin with its default mount options, in
// `through`, `back` and `deferred`. What is done to real() is done at the server, as by another
// host.
//
// $NEARFS_ORIGINS lists the kinds, with spaces between them. Without it they are those that need no
// server: sshfs, and the slow origin with the habits of NFS and of SMB. `tools/run-tests --guest`
// has nfs3, nfs4 and smb3.
#pragma once

#include "fixture.h"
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
  // A name on the origin's own mount, without nearfs.
  fs::path bare(const fs::path& name = ".") { return mounted_at() / name; }
  // Long enough for a server to give a file its last mtime.
  static void let_times_settle();
  // While a file is open over SMB, the server hides much of what its own programs do to it, as
  // docs/origins.md says. So wait for the client's close, or else come through a second client.
  static void let_closes_arrive();
  fs::path on_another_host(const fs::path& name);

  static bool is_smb() { return GetParam().kind.starts_with("smb"); }
  static bool is_sshfs() { return GetParam().kind == "sshfs"; }
  void expect_conflicts(std::uint64_t count) { conflicts_ = count; }

 private:
  fs::path mounted_at() { return remote_ ? remote_->path() : origin().path(); }

  std::optional<RemoteFolder> remote_;
  std::optional<RemoteFolder> second_client_;
  std::uint64_t conflicts_ = 0;
};

#define NEARFS_OVER_ORIGINS(suite, ...)                                             \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::ValuesIn(origin_cases({__VA_ARGS__})), \
                           testing::PrintToStringParamName())

}  // namespace nearfs::test
