// A local folder, mounted by a real network file system's client with its default options. NFS and
// SMB need a server on loopback that exports it, as tests/guest has; the others need none.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::test {

inline constexpr const char* kSftpServer = "/usr/lib/openssh/sftp-server";

enum class RemoteClient : std::uint8_t { kSshfs, kRclone, kNfs3, kNfs4, kSmb3 };

class RemoteFolder {
 public:
  // For SMB, `backing` may be a share, as //HOST/NAME.
  // `tuning` is more for the command line of sshfs or rclone.
  RemoteFolder(RemoteClient client, std::filesystem::path backing, Command tuning = {});
  ~RemoteFolder() { unmount(); }

  std::filesystem::path path() const { return folder_.path() / "remote"; }

  void signal(int number) { process_.value().signal(number); }
  // Kills the client, and leaves the bare mountpoint.
  void unmount();
  // Starts a new client, in the place of any that there is.
  void mount();

 private:
  Command client_command() const;

  RemoteClient client_;
  std::filesystem::path backing_;
  Command tuning_;
  TempDir folder_;
  std::optional<Process> process_;
};

}  // namespace nearfs::test
