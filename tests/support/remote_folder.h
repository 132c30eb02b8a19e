// A local folder, mounted by a real network file system's client. No network is involved.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::test {

inline constexpr const char* kSftpServer = "/usr/lib/openssh/sftp-server";

enum class RemoteClient : std::uint8_t { kSshfs, kRclone };

class RemoteFolder {
 public:
  RemoteFolder(RemoteClient client, std::filesystem::path backing);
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
  TempDir folder_;
  std::optional<Process> process_;
};

}  // namespace nearfs::test
