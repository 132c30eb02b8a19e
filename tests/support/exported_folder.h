// A folder that this machine's NFS server or Samba exports on loopback, as docs/exporting.md has
// it, and one client's mount of that. It changes the servers' settings, so it is for tests/guest.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "tests/support/remote_folder.h"

namespace nearfs::test {

class ExportedFolder {
 public:
  // The servers must see the same mounts as this process.
  ExportedFolder(RemoteClient client, std::filesystem::path folder);
  ExportedFolder(const ExportedFolder&) = delete;
  ExportedFolder& operator=(const ExportedFolder&) = delete;
  ~ExportedFolder();

  // The client's mount.
  std::filesystem::path path() const { return client_->path(); }

  // Unmounts the client and ends the export, so that the server lets go of the folder.
  void withdraw();
  // Undoes that.
  void offer();

 private:
  bool is_smb_;
  std::filesystem::path folder_;
  // The export's fsid, or the share's name: the same for each offer, and apart from other tests'.
  std::string number_;
  bool is_offered_ = false;
  std::optional<RemoteFolder> client_;
};

}  // namespace nearfs::test
